"""Verified sums on real nodes, beside the same sums without proofs.

    python benchmarks/proofs.py [--runs N] [arithmetic six sixteen thirty_two]

Robots are on a ring with `period: 0` and `wait_for: all`, and get a new input after every result.
Needs ROS 2, the installed package and coincurve.
"""

import random
import statistics
import sys
import time
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "support"))

from direct import direct, medians
from parts.report import row, run_parts

from consensus_ros.crypto.proofs import prove, verify
from consensus_ros.quantities.claim import Claim

CASES = {
    "a vote of five": ({"kind": "vote", "choices": list("abcde")}, 10),
    "a 16-bit mean": ({"kind": "mean", "low": 0, "high": 65535, "integer": True}, 25),
}


def median_ms(work):
    def once():
        start = time.process_time()
        work()
        return (time.process_time() - start) * 1e3

    return statistics.median(once() for _ in range(200))


def arithmetic(_runs):
    claims, rng = [Claim(1, 65535)], random.SystemRandom()
    make = partial(prove, claims, [12345], b"", rng)
    row("Proving 16 bits", f"{median_ms(make):.2f} ms")
    row("Verifying them", f"{median_ms(partial(verify, claims, make().data, b'')):.2f} ms")


def compare(runs, robots):
    for what, (quantity, most) in CASES.items():
        both = ({"q": {**quantity, "verify": one}} for one in (False, True))
        plain, verified = medians(
            runs, *(partial(direct, robots, one, masks="fleet") for one in both)
        )
        figure = f"{verified:.0f} ms, {verified / plain:.1f} times {plain:.1f} ms"
        target = (f"at most {most}", verified / plain <= most) if robots == 6 else ()
        row(f"{robots} robots, {what}, verified", figure, *target)


def six(runs):
    compare(runs, 6)


def sixteen(runs):
    compare(runs, 16)


def thirty_two(_runs):
    compare(1, 32)


if __name__ == "__main__":
    run_parts(__doc__, (arithmetic, six, sixteen, thirty_two), runs=3)
