"""Numbered steps on real nodes, beside MPyC.

    python benchmarks/steps.py [--runs N] [scalar sixteen million memory timeout]

Robots are on a ring with `period: 0`, and each has a process that calls `step` in a loop, as each
of MPyC's parties has one that sums in a loop. Needs ROS 2 and the installed package.
"""

import json
import time
from functools import partial

from direct import after, laboratory, medians, mpyc, ms_per_result, names, part, start_nodes
from parts.report import peak_megabytes, row, run_parts
from ros_support import wait_until

LONG = {"tolerance": 1e-4}


def embedded(robots, dimension=1, megabytes=None, **settings):
    with laboratory() as lab:
        settings |= {"protocol": "direct", "period": 0, "wait_for": "all", "dimension": dimension}
        lab.fleet(robots=names(robots), topology="ring", **settings)
        loops = []
        for robot in names(robots):
            loops.append(part(lab, "step_loop", dimension, json.dumps(lab.local.parameters(robot))))
            # Fast DDS can lose a pair for good if many start at once on few cores.
            time.sleep(0.7 * (robots > 6))
        ms = ms_per_result(loops[0]) if megabytes is None else ms_per_long_result(loops[0])
        if megabytes is not None:
            megabytes.extend(map(peak_megabytes, loops))
        return ms


def ms_per_long_result(counter):
    (start, first), (end, last) = after(counter, 1), after(counter, 3)
    return (end - start) / (last - first) * 1e3


def separate(robots, dimension=1, **settings):
    with laboratory() as lab:
        nodes = start_nodes(lab, robots, dimension, "all", **settings)
        wait_until(lambda: all(node.log for node in nodes))
        loops = [
            part(lab, "step_loop", dimension, json.dumps({"robot": one})) for one in names(robots)
        ]
        after(loops[0], 1)
        return ms_per_result(loops[0])


def against_mpyc(runs, what, least, theirs, ours, others):
    """`others` has further measures by name, which have no target."""
    theirs, ours, *rest = medians(runs, theirs, ours, *others.values())
    row(f"{what}: MPyC", f"{theirs:.2f} ms")
    figure = f"{ours:.2f} ms, {theirs / ours:.2f} times as fast"
    row(f"{what}: `EmbeddedNode`", figure, f"at least {least}", theirs / ours >= least)
    for name, ms in zip(others, rest, strict=True):
        row(f"{what}: {name}", f"{ms:.2f} ms, {theirs / ms:.2f} times as fast")


def scalar(runs):
    others = {
        "with `masks: fleet`": partial(embedded, 6, masks="fleet"),
        "a client and a separate node each": partial(separate, 6),
    }
    against_mpyc(runs, "6 robots, a scalar", 1, partial(mpyc, 6), partial(embedded, 6), others)


def sixteen(runs):
    others = {"with `masks: fleet`": partial(embedded, 16, masks="fleet")}
    against_mpyc(runs, "16 robots, a scalar", 1, partial(mpyc, 16), partial(embedded, 16), others)


def million(runs):
    theirs, ours = partial(mpyc, 4, 10**6), partial(embedded, 4, 10**6, **LONG)
    others = {"a client and a separate node each": partial(separate, 4, 10**6, **LONG)}
    against_mpyc(runs, "4 robots, a million components", 12, theirs, ours, others)


def memory(_runs):
    most = 150 + 6 * 80
    for bits, settings in ((32, LONG), (64, {"tolerance": 1e-9})):
        megabytes = []
        # The machine's speed drifts, so the short vector runs before and after.
        short, long = embedded(4, 10**6, **settings), embedded(4, 10**7, megabytes, **settings)
        short = (short + embedded(4, 10**6, **settings)) / 2
        what = f"4 robots, ten million components in {bits}-bit words"
        figure = f"{long / 1e3:.1f} s, {long / short:.1f} times as long"
        row(f"{what}, against one million", figure, "at most 10", long / short <= 10)
        peak = max(megabytes)
        row("The largest of those processes", f"{peak:.0f} MB", f"at most {most}", peak <= most)


def timeout(runs):
    waits, closes = medians(
        runs, partial(embedded, 4, masks="fleet"), partial(embedded, 4, step_timeout=5)
    )
    figure = f"{closes:.2f} ms, {closes / waits:.1f} times as long"
    row("4 robots, a scalar, with `step_timeout` against without", figure)


if __name__ == "__main__":
    run_parts(__doc__, (scalar, sixteen, million, memory, timeout), runs=3)
