"""Direct sums on real nodes, beside unencrypted consensus and MPyC.

    python benchmarks/direct.py [--runs N] [scalar sixteen vector network length rest endurance
                                            profile quantities topic masks]

Robots are on a ring with `period: 0`, and get a new input after every result. The time per result
is that seen by a subscriber. Needs ROS 2 and the installed package, and `network` also the right
to make network namespaces.
"""

import json
import random
import re
import signal
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "support"))

import yaml
from parts.report import cpu_seconds, peak_megabytes, row, run_parts
from ros_hosts import Network, why_unavailable
from ros_support import NODE, Lab, wait_until

from consensus_ros.ros.common.arguments import parameter_arguments

PARTS = Path(__file__).with_name("parts")
YARD = Path(__file__).parents[1] / "examples" / "yard" / "fleet.yaml"
WINDOW_S = 3.0
IDLE_S = 20
LONG = 25_000


@contextmanager
def laboratory():
    with tempfile.TemporaryDirectory() as folder, Lab(folder, echo_logs=False) as lab:
        yield lab


def names(robots):
    return [f"r{place}" for place in range(robots)]


def part(lab, name, *arguments, prefix=()):
    return lab.spawn([*prefix, sys.executable, PARTS / f"{name}.py", *arguments])


def count(counter):
    """The time of the last result that a program has reported, and its number."""
    at, results = [(0, 0), *re.findall(r"^([\d.]+) (\d+)\n", counter.log, re.MULTILINE)][-1]
    return float(at), int(results)


def after(counter, results):
    wait_until(lambda: count(counter)[1] >= results, "results", lambda: time.sleep(0.25))
    return count(counter)


def ms_per_result(counter):
    """Over a few seconds, and at least three results, once the program has warmed up."""
    after(counter, 3)
    time.sleep(1)
    start, first = count(counter)
    time.sleep(WINDOW_S)
    end, last = after(counter, first + 3)
    return (end - start) / (last - first) * 1e3


def start_nodes(lab, robots, dimension, wait_for, prefixes=None, command=NODE, **settings):
    """The laboratory's own node stays out of it, since a second subscriber would cost time.

    `dimension` may also be the quantities.
    """
    settings |= {"protocol": "direct", "period": 0, "wait_for": wait_for}
    settings["quantities" if isinstance(dimension, dict) else "dimension"] = dimension
    lab.fleet(robots=names(robots), topology="ring", **settings)
    for robot, prefix in zip(names(robots), prefixes or [()] * robots, strict=True):
        parameters = parameter_arguments({**lab.local.parameters(robot), "trusted_domain": True})
        lab.spawn([*prefix, *command, "--ros-args", *parameters])
        # Fast DDS can lose a pair for good if many start at once on few cores.
        if robots > 6:
            wait_until(lambda: lab.processes[-1].log)
    return lab.processes[-robots:]


def direct(robots, dimension=1, wait_for="all", megabytes=None, **settings):
    with laboratory() as lab:
        # On one machine, Fast DDS looks only for the first 32 participants.
        lab.stop_observing()
        nodes = start_nodes(lab, robots, dimension, wait_for, **settings)
        what = lab.fleet_file if isinstance(dimension, dict) else dimension
        ms = ms_per_result(part(lab, "loop", what, *names(robots)))
        if megabytes is not None:
            megabytes.extend(map(peak_megabytes, nodes))
        return ms


def metropolis(robots):
    with laboratory() as lab:
        for place in range(robots):
            part(lab, "metropolis", place, robots)
        return ms_per_result(part(lab, "loop", 1, *names(robots)))


def mpyc(robots, dimension=1):
    # A sum needs no pseudorandom secret sharing, whose keys are exponentially many.
    options = [f"-M{robots}", f"-B{random.randrange(2000, 7000)}", "--no-prss", "--no-log"]
    with laboratory() as lab:
        parties = [part(lab, "mpyc_sum", dimension, *options, f"-I{n}") for n in range(robots)]
        ms = ms_per_result(parties[0])
        for party in parties:
            party.kill()
        return ms


def medians(runs, *measures):
    """Taken in turns, so that a slow spell of the machine hits all alike."""
    return map(
        statistics.median, zip(*([one() for one in measures] for _ in range(runs)), strict=True)
    )


def against_mpyc(runs, robots, dimension, most):
    what = f"{robots} robots, {'a scalar' if dimension == 1 else f'{dimension:,} components'}"
    theirs, *ours = medians(
        runs,
        lambda: mpyc(robots, dimension),
        lambda: direct(robots, dimension, "all"),
        lambda: direct(robots, dimension, "any"),
    )
    row(f"{what}: MPyC", f"{theirs:.2f} ms")
    for wait_for, ms in zip(("all", "any"), ours, strict=True):
        figure = f"{ms:.2f} ms, {ms / theirs:.2f} times MPyC's"
        row(f"{what}: `wait_for: {wait_for}`", figure, f"at most {most:.2g}", ms / theirs <= most)
    return max(ours)


def scalar(runs):
    ours = against_mpyc(runs, 6, 1, 4)
    (theirs,) = medians(runs, lambda: metropolis(6))
    figure = f"{theirs:.0f} ms, {theirs / ours:.1f} times the slower of those two"
    row("6 robots, a scalar: unencrypted consensus", figure, "at least 10", theirs / ours >= 10)


def sixteen(runs):
    against_mpyc(runs, 16, 1, 3)


def vector(runs):
    against_mpyc(runs, 6, LONG, 1 / 1.5)


def quantities(runs):
    yard = yaml.safe_load(YARD.read_text())["quantities"]
    for wait_for in ("all", "any"):
        one, five = medians(runs, *(partial(direct, 6, what, wait_for) for what in (1, yard)))
        what = f"6 robots, the yard's five quantities, `wait_for: {wait_for}`"
        figure = f"{five:.2f} ms, {five / one:.2f} times one scalar's"
        row(what, figure, "at most 3", five / one <= 3)


def topic(_runs):
    for period_s in (1, 0):
        with laboratory() as lab:
            lab.fleet(dict.fromkeys(names(3), 0), protocol="direct", period=period_s)
            field = "pose.pose.position.x"
            node = lab.start("r0", input_topic="odom", input_field=field, trusted_domain=True)
            lab.start("r1")
            lab.start("r2")
            part(lab, "odometry", "/r0/odom", 200)
            lab.until(lambda: any(lab.latest("r0").value))
            spent, first, start = cpu_seconds(node), lab.latest("r0").epoch, time.monotonic()
            lab.until(lambda: time.monotonic() > start + IDLE_S)  # noqa: B023
            percent = (cpu_seconds(node) - spent) / IDLE_S * 100
            rate = len({one.epoch for one in lab.agreements["r0"] if one.epoch > first}) / IDLE_S
        what = f"A node that reads odometry at 200 Hz, `period: {period_s}`"
        row(what, f"{percent:.1f}% of a core, {rate:.1f} sums a second")


def length(runs):
    megabytes = []
    short, long = medians(
        runs, lambda: direct(6, 10_000), lambda: direct(6, 100_000, megabytes=megabytes)
    )
    row("6 robots, 10,000 components", f"{short:.1f} ms")
    figure = f"{long:.0f} ms, {long / short:.1f} times as long"
    row("6 robots, 100,000 components", figure, "at most 12", long / short <= 12)
    row("The largest of those nodes", f"{max(megabytes):.0f} MB", "under 200", max(megabytes) < 200)


@contextmanager
def on_hosts(dimension, delay_s=0, **settings):
    """Six hosts, each with a node and its own loop."""
    with ExitStack() as stack:
        network, lab = stack.enter_context(Network()), stack.enter_context(laboratory())
        hosts = [network.add_host(delay_s=delay_s / 2) for _ in range(6)]
        start_nodes(lab, 6, dimension, "all", [host.prefix for host in hosts], **settings)
        loops = [
            part(lab, "loop", dimension, robot, prefix=host.prefix)
            for robot, host in zip(names(6), hosts, strict=True)
        ]
        yield hosts, loops[0]


def sent_bytes(host):
    return int(Path(f"/proc/{host.pid}/net/dev").read_text().split("eth0:")[1].split()[8])


def network(runs):
    if reason := why_unavailable():
        row("Loss, delay and bytes", f"not measured: {reason}")
        return
    for dimension, what in ((1, "a scalar"), (LONG, f"{LONG:,} components")):
        with on_hosts(dimension) as (hosts, counter):
            after(counter, 3)
            before = time.monotonic(), sum(map(sent_bytes, hosts))
            (clean,) = medians(runs, lambda: ms_per_result(counter))
            rate = (sum(map(sent_bytes, hosts)) - before[1]) / (time.monotonic() - before[0])
            for host in hosts:
                host.drop("loss", hosts, 10, frames=True)
            (lossy,) = medians(runs, lambda: ms_per_result(counter))
        with on_hosts(dimension, delay_s=0.005) as (hosts, counter):
            delayed = ms_per_result(counter)
        row(f"6 hosts over UDP, {what}", f"{clean:.2f} ms")
        row("Sent per robot and result, with all headers", f"{rate * clean / 6e3:,.0f} bytes")
        figure = f"{lossy:.1f} ms, {lossy / clean:.1f} times as long"
        row("With 10% of frames lost", figure, "at most 5", lossy / clean <= 5)
        row("With 5 ms of delay on each link", f"{delayed:.0f} ms")


def bytes_per_result(dimension, **settings):
    with on_hosts(dimension, **settings) as (hosts, counter):
        first, before = after(counter, 3)[1], sum(map(sent_bytes, hosts))
        last = after(counter, first + 100)[1]
        return (sum(map(sent_bytes, hosts)) - before) / (last - first) / len(hosts)


def masks(runs):
    both = "links", "fleet"
    for wait_for in ("all", "any"):
        links, fleet = medians(runs, *(partial(direct, 6, 1, wait_for, masks=one) for one in both))
        what = f"6 robots, a scalar, `wait_for: {wait_for}`, `masks: fleet` against `links`"
        figure = f"{fleet:.2f} ms, {fleet / links:.2f} times as long"
        row(what, figure, "at most 1.15", fleet / links <= 1.15)
    what = f"{LONG:,} components that fit 32 bits, `masks: fleet` against `links`"
    links, fleet = medians(
        runs, *(partial(direct, 6, LONG, masks=one, tolerance=1e-4) for one in both)
    )
    row(what, f"{fleet:.0f} ms, {fleet / links:.2f} times as long")
    if reason := why_unavailable():
        row("Bytes", f"not measured: {reason}")
        return
    links, fleet = (bytes_per_result(LONG, masks=one, tolerance=1e-4) for one in both)
    figure = f"{fleet:,.0f} bytes, {fleet / links:.0%}"
    row("Sent per robot and result, with all headers", figure, "at most 60%", fleet / links <= 0.6)


def profile(_runs):
    def totals(node):
        lines = node.log.count("{")
        node.send_signal(signal.SIGUSR1)
        wait_until(lambda: node.log.count("}") > lines)
        return json.loads(re.findall("{.*}", node.log)[-1])

    for dimension in (1, LONG):
        with laboratory() as lab:
            command = [sys.executable, PARTS / "timed_node.py"]
            nodes = start_nodes(lab, 6, dimension, "all", command=command)
            after(part(lab, "loop", dimension, *names(6)), 3)
            before = list(map(totals, nodes))
            time.sleep(2 * WINDOW_S)
            pairs = list(zip(before, map(totals, nodes), strict=True))
        spent = {step: sum(end[step] - start[step] for start, end in pairs) for step in before[0]}
        for step, seconds in sorted(spent.items()):
            row(f"CPU at `dimension: {dimension}`: {step}", f"{seconds / sum(spent.values()):.0%}")


def rest(_runs):
    inputs = {robot: 100 * place for place, robot in enumerate(names(5))}
    with laboratory() as lab:
        lab.fleet(inputs, topology="complete", protocol="direct")
        lab.start_all(trusted_domain=True)
        lab.until_agreed(statistics.fmean(inputs.values()))
        time.sleep(3)
        before = {node: cpu_seconds(node) for node in lab.robots.values()}
        time.sleep(IDLE_S)
        percent = max(cpu_seconds(node) - start for node, start in before.items()) / IDLE_S * 100
    what = "At rest with four neighbours, the worst of 5 nodes: share of a core"
    row(what, f"{percent:.2f}%", "under 1", percent < 1)


def endurance(_runs):
    with laboratory() as lab:
        nodes = start_nodes(lab, 3, 1, "any")
        counter = part(lab, "loop", 1, *names(3))
        after(counter, 5000)
        before = list(map(peak_megabytes, nodes))
        for results in range(15_000, 105_001, 10_000):
            after(counter, results)
        grown = max(peak_megabytes(node) - was for node, was in zip(nodes, before, strict=True))
    row("A node's growth over 100,000 sums", f"{grown:.2f} MB", "under 1", grown < 1)


if __name__ == "__main__":
    sums = scalar, sixteen, vector, network, length, rest, endurance, profile
    run_parts(__doc__, (*sums, quantities, topic, masks), runs=3)
