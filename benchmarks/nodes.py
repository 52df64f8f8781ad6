"""Real nodes on this machine: speed, memory, idle CPU, scale, packet loss and the driver's choices.

    python benchmarks/nodes.py [--runs N] [speed footprint flood scale loss driver]

Needs ROS 2 and the installed package. `loss` also needs the right to make network namespaces.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import yaml

sys.path.insert(0, str(Path(__file__).parents[1] / "test" / "support"))

from parts.report import cpu_seconds, peak_megabytes, row, run_parts
from ros_hosts import Listener, Network, why_unavailable
from ros_support import Lab

from consensus_ros import msg
from consensus_ros.protocol.base.messages import Hello
from consensus_ros.ros.common import qos
from consensus_ros.ros.local import run as local_run
from consensus_ros.ros.transport import codec
from consensus_ros.ros.transport.link_topics import link_topic

SIX = dict(zip([f"pi{n}" for n in range(1, 7)], [290, 746, 541, 383, 301, 675], strict=True))
IDLE_S = 20
FLOOD_MESSAGES = 200_000

VARIANT = """
import rclpy.executors, rclpy.experimental
from consensus_ros.runtime import threaded_loop
from consensus_ros.ros.common.wait_set_reader import WaitSetReader, _HiddenGroup
from consensus_ros.ros.node import main as start
{}
start.main()
"""
WIDE_TABLES = "from consensus_ros.crypto.paillier import fast; fast.WIDEN_AFTER_DRAWS = 8"
ON_EXECUTOR = """
del _HiddenGroup.can_execute
WaitSetReader._read = lambda self: None
subscribe = WaitSetReader.subscribe
WaitSetReader.subscribe = lambda self, kind, topic, take, *rest, **options: subscribe(
    self, kind, topic, lambda message: (take(message), self._after_turn()), *rest, **options
)
"""
VARIANTS = {
    "Link topics on SingleThreadedExecutor": ON_EXECUTOR,
    "Link topics on EventsExecutor": (
        ON_EXECUTOR + "rclpy.executors.SingleThreadedExecutor = rclpy.experimental.EventsExecutor"
    ),
    "One worker thread": "threaded_loop.WORKERS = 1",
}


def run(inputs, **settings):
    """The outcome of `consensus-ros run`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fleet.yaml")
        path.write_text(
            yaml.safe_dump({"fleet": "bench", "robots": list(inputs), "bound": 1000, **settings})
        )
        _, outcome = local_run.run_fleet(path, inputs, timeout_s=900)
    if not outcome.agreed:
        sys.exit(f"no agreement: {outcome.reports}")
    mean = statistics.fmean(inputs.values())
    assert all(abs(one.result.value[0] - mean) <= 1e-6 for one in outcome.reports.values())
    return outcome


def summary(outcomes):
    seconds = statistics.median(one.seconds for one in outcomes)
    rounds = statistics.median(one.rounds for one in outcomes)
    return seconds, f"{seconds:.2f} s, {rounds:.0f} rounds"


def speed(runs):
    default, default_text = summary([run(SIX, topology="ring") for _ in range(runs)])
    paper, paper_text = summary([run(SIX, topology="ring", protocol="paper", cipher="standard")])
    row(f"Ring of 6, defaults, median of {runs}", default_text)
    row("Ring of 6, `protocol: paper` and `cipher: standard`, one run", paper_text)
    row("Speed-up", f"{paper / default:.1f} times", "at least 20", paper / default >= 20)


def footprint(_runs):
    inputs = dict(list(SIX.items())[:5])
    with tempfile.TemporaryDirectory() as folder, Lab(folder, echo_logs=False) as lab:
        lab.fleet(inputs, topology="complete")
        # The tables that a node would build after a few epochs, and so its full memory.
        lab.start_all(command=(sys.executable, "-c", VARIANT.format(WIDE_TABLES)))
        lab.until_agreed(statistics.fmean(inputs.values()))
        time.sleep(3)
        before = {node: cpu_seconds(node) for node in lab.robots.values()}
        time.sleep(IDLE_S)
        percent = max(cpu_seconds(node) - start for node, start in before.items()) / IDLE_S * 100
        megabytes = max(map(peak_megabytes, before))
    node = "Four neighbours, the worst of 5 nodes"
    row(f"{node}: peak resident memory", f"{megabytes:.0f} MB", "under 150", megabytes < 150)
    row(f"{node}: share of a core once agreed", f"{percent:.2f}%", "under 2", percent < 2)


def flood(_runs):
    """Well-formed hellos with a wrong signature, the dearest junk that needs no key."""
    inputs = dict(list(SIX.items())[:3])
    with tempfile.TemporaryDirectory() as folder, Lab(folder, echo_logs=False) as lab:
        lab.fleet(inputs)
        topic = link_topic("lab", "pi2", "pi1", Hello)
        heard = lab.record(msg.Hello, topic, qos.LINK, raw=True)
        publisher = lab.node.create_publisher(msg.Hello, topic, qos.LINK)
        lab.start("pi2")  # Alone, it goes on greeting.
        hello = codec.decode(lab.until(lambda: heard)[-1], Hello)
        lab.start("pi1")
        lab.start("pi3")
        lab.until_agreed(statistics.fmean(inputs.values()))
        junk = codec.encode(hello._replace(envelope=hello.envelope._replace(stamp=2**61)))
        node = lab.robots["pi1"]
        megabytes, lines = peak_megabytes(node), node.log.count("\n")
        for _ in range(FLOOD_MESSAGES):
            publisher.publish(junk)
        lab.watch("pi1")
        lab.until_agreed(statistics.fmean(inputs.values()))
        grown, logged = peak_megabytes(node) - megabytes, node.log.count("\n") - lines
    figure = f"{grown:.1f} MB more; {logged} log lines"
    row(f"{FLOOD_MESSAGES:,} forged hellos at a node", figure, "under 5 MB", grown < 5)


def scale(_runs):
    start = time.monotonic()
    _, text = summary([run({f"r{n}": n * 337 % 1000 for n in range(30)})])
    in_all = f"{time.monotonic() - start:.0f} s with start-up"
    row("30 nodes, four neighbours each", f"{text}; {in_all}", "they agree", met=True)


def seconds_on_hosts(loss_percent):
    def agreed():
        latest = list(listener.latest().values())
        epochs = [one["epoch"] for one in latest if one["agreed"]]
        return len(epochs) == len(SIX) and len(set(epochs)) == 1 and latest

    with (
        Network() as network,
        tempfile.TemporaryDirectory() as folder,
        Lab(folder, echo_logs=False) as lab,
    ):
        lab.fleet(SIX, topology="ring")
        hosts = {robot: network.add_host() for robot in SIX}
        listener = Listener(lab, network.add_host(), only="agreement")
        for robot, host in hosts.items():
            host.drop("loss", hosts.values(), loss_percent)
            lab.start(robot, prefix=host.prefix)
        latest = lab.until(agreed)
    start = min(one["agreed_at"] - one["seconds"] for one in latest)
    return max(one["agreed_at"] for one in latest) - start


def loss(runs):
    if reason := why_unavailable():
        row("Packet loss", f"not measured: {reason}")
        return
    pairs = [(seconds_on_hosts(0), seconds_on_hosts(10)) for _ in range(runs)]
    clean, lossy = map(statistics.median, zip(*pairs, strict=True))
    row(f"Ring of 6 over UDP, a network namespace each, median of {runs}", f"{clean:.2f} s")
    row("The same with 10% of packets lost", f"{lossy:.2f} s")
    row("Slow-down", f"{lossy / clean:.2f} times", "at most 3", lossy / clean <= 3)


def driver(runs):
    variants = {"As shipped": "", **VARIANTS}
    outcomes = {name: [] for name in variants}
    for _ in range(runs):
        for name, change in variants.items():
            command = (sys.executable, "-c", VARIANT.format(change))
            with mock.patch.object(local_run, "NODE_COMMAND", command):
                outcomes[name].append(run(SIX, topology="ring"))
    shipped, _ = summary(outcomes["As shipped"])
    for name in variants:
        seconds, text = summary(outcomes[name])
        row(f"Ring of 6, median of {runs}: {name}", f"{text}; {seconds / shipped:.2f} times")


if __name__ == "__main__":
    run_parts(__doc__, (speed, footprint, flood, scale, loss, driver), runs=5)
