"""The table that a benchmark of real nodes prints, and what it reads from /proc."""

import argparse
import os
from pathlib import Path


def row(measure, figure, target="", met=None):
    verdict = {None: "", True: "met", False: "missed"}[met]
    print(f"| {measure} | {figure} | {target} | {verdict} |", flush=True)


def run_parts(description, functions, runs):
    """Call those of `functions` that the command line names, each with the number of runs."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--runs", type=int, default=runs, help="runs behind each median")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part called {unknown.pop()}")
    print("| Measure | Figure | Target | |\n| --- | --- | --- | --- |")
    for name in arguments.parts or parts:
        parts[name](arguments.runs)


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
