"""A fast quantity beside a map, or beside costly proofs, on real nodes.

    python benchmarks/own_sums.py [--runs N] [pace proofs rest]

Four robots are on a ring. Each publishes a new scalar at 10 Hz and a new 200 by 200 map every 3 s,
on topics that its node reads. Rates are those of one robot's `~/NAME/value`. Needs ROS 2 and the
installed package. `proofs` also needs coincurve, and `rest` the right to make network namespaces.
"""

import statistics
import sys
import time
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "support"))

from direct import laboratory, medians, names, part, sent_bytes
from parts.report import row, run_parts
from ros_hosts import Network, why_unavailable
from ros_support import wait_until
from std_msgs.msg import Float64

ROBOTS = names(4)
WINDOW_S = 20
MAP = {"kind": "grid", "width": 200, "height": 200, "resolution": 0.05}
VERIFIED_BINS = 992


def measure(quantities):
    """The scalar's results per second, and the longest pause between two in ms."""
    with laboratory() as lab:
        settings = {"protocol": "direct", "masks": "fleet", "topology": "ring", "period": 0.1}
        lab.fleet(robots=ROBOTS, quantities=quantities, **settings)
        topics = {f"{name}.input_topic": "map" if name == "map" else "speed" for name in quantities}
        lab.start_all(trusted_domain=True, **topics)
        part(lab, "speed_and_map", *ROBOTS)
        times = []
        topic = f"/{ROBOTS[0]}/consensus/fast/value"
        lab.node.create_subscription(Float64, topic, lambda _: times.append(time.monotonic()), 100)
        lab.until(lambda: len(times) > 20)
        del times[:-1]
        lab.until(lambda: times[-1] > times[0] + WINDOW_S)
    return (len(times) - 1) / (times[-1] - times[0]), max(b - a for a, b in pairwise(times)) * 1e3


def compare(runs, cases):
    found = [list(map(measure, cases.values())) for _ in range(runs)]
    for what, figures in zip(cases, zip(*found, strict=True), strict=True):
        rate, pause_ms = map(statistics.median, zip(*figures, strict=True))
        target = ("at least 9", rate >= 9) if "beside" in what else ()
        row(f"A 10 Hz scalar {what}", f"{rate:.2f} Hz, at most {pause_ms:.0f} ms apart", *target)


def pace(runs):
    cases = {
        "alone": {"fast": {}},
        "in one sum with the map": {"fast": {}, "map": MAP},
        "beside the map's own sum": {"fast": {}, "map": {**MAP, "period": 1}},
    }
    compare(runs, cases)


def verified_medians(count):
    """Their input is the scalar too, so the robots never stop proving."""
    median = {"kind": "quantile", "low": 0, "high": 1, "step": count / VERIFIED_BINS}
    return {f"median{place}": {**median, "verify": True} for place in range(count)}


def proofs(runs):
    verified = {"low": 0, "high": 1, "tolerance": 0.01, "verify": True}
    cases = {
        "alone": {"fast": {}},
        "beside a verified median": {"fast": {}, **verified_medians(1)},
        "beside 8 verified medians": {"fast": {}, **verified_medians(8)},
        "beside 31 verified medians": {"fast": {}, **verified_medians(31)},
        "that is verified, beside a verified median": {"fast": verified, **verified_medians(1)},
    }
    compare(runs, cases)


def bytes_at_rest(quantities):
    inputs = {robot: {"fast": 1, "map": [0] * 40_000} for robot in ROBOTS}
    inputs = {robot: {name: one[name] for name in quantities} for robot, one in inputs.items()}
    with ExitStack() as stack:
        network, lab = stack.enter_context(Network()), stack.enter_context(laboratory())
        hosts = [network.add_host() for _ in ROBOTS]
        lab.fleet(inputs, protocol="direct", masks="fleet", topology="ring", quantities=quantities)
        nodes = [
            lab.start(robot, prefix=host.prefix) for robot, host in zip(ROBOTS, hosts, strict=True)
        ]
        wait_until(lambda: all("agreed on" in one.log for one in nodes))
        time.sleep(5)
        before = sum(map(sent_bytes, hosts))
        time.sleep(WINDOW_S)
        return (sum(map(sent_bytes, hosts)) - before) / WINDOW_S / len(hosts)


def rest(runs):
    if reason := why_unavailable():
        row("Bytes at rest", f"not measured: {reason}")
        return
    both = {"fast": {}}, {"fast": {}, "map": {**MAP, "period": 1}}
    alone, beside = medians(runs, *(partial(bytes_at_rest, one) for one in both))
    figure = f"{beside:,.0f} bytes a second, {beside / alone:.2f} times those without the map"
    row("Sent per robot while no input changes", figure)


if __name__ == "__main__":
    run_parts(__doc__, (pace, proofs, rest), runs=3)
