"""Real nodes for tests. Importing this skips the test module where ROS is absent.

Use the `lab` fixture, or `with Lab(folder) as lab`.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import pytest
import yaml

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("consensus_ros.msg", reason="the messages are not built")

from ament_index_python import get_package_share_path  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile  # noqa: E402

from consensus_ros.msg import Agreement  # noqa: E402
from consensus_ros.ros.common.arguments import parameter_arguments  # noqa: E402
from consensus_ros.ros.common.middleware import FAST_DDS_FILES  # noqa: E402
from consensus_ros.ros.local.domain import LocalDomain  # noqa: E402
from consensus_ros.ros.local_fleet import LocalFleet  # noqa: E402

# Only a failing test waits this long.
PATIENCE_S = float(os.environ.get("CONSENSUS_TEST_PATIENCE_S", "120"))

NODE = [sys.executable, "-m", "consensus_ros.ros.node.main"]
CLI = [sys.executable, "-c", "from consensus_ros.cli.main import main; main()"]
QUICK_DISCOVERY = str(Path(__file__).with_name("quick_discovery.xml"))
RCLPY_VERSION = ElementTree.parse(get_package_share_path("rclpy") / "package.xml").findtext(
    "version"
)
# Kilted, whose rclpy is 9, has the second name, and logs a warning for the first.
PROFILES_VARIABLE = FAST_DDS_FILES[int(RCLPY_VERSION.split(".")[0]) >= 9]
TRIO = {"a": 290.125, "b": 746.5, "c": -541.75}
TRIO_MEAN = sum(TRIO.values()) / 3
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def wait_until(condition, what="the condition", step=lambda: time.sleep(0.02)):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        step()
    return value


class Process(subprocess.Popen):
    """A child in a process group of its own, whose output goes to a file."""

    def __init__(self, command, log_file, env):
        self.log_file = log_file
        with log_file.open("w") as log:
            super().__init__(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=env,
                cwd=log_file.parent,
                start_new_session=True,
            )

    @property
    def log(self):
        return self.log_file.read_text()

    def stop(self, number=signal.SIGINT):
        """Signal the process, and return its exit status."""
        self.send_signal(number)
        return self.wait(PATIENCE_S)


class Lab:
    """A DDS domain of its own, the processes started in it, and `node` to talk to them.

    Callbacks of `node` run inside `until` alone, so tests need no locks.
    """

    def __init__(self, folder, echo_logs=True):
        self._echo_logs = echo_logs
        self.folder = Path(folder)
        self.domain = LocalDomain()
        self.env = {**self.domain.environment(), "ROS_LOG_DIR": str(self.folder / "log")}
        if "PYTEST_CURRENT_TEST" in os.environ:  # The benchmarks measure DDS's own defaults.
            self.env[PROFILES_VARIABLE] = QUICK_DISCOVERY
            self.env["PYTHONFAULTHANDLER"] = "1"
        self.processes = []
        self.robots = {}
        self.agreements = {}
        self.local = None
        self._observers = []
        self.node = self.observer(self.domain.id)

    def observer(self, domain_id):
        """A node of this process, on any domain of this machine."""
        context = rclpy.Context()
        with mock.patch.dict(os.environ, self.env, clear=True):
            context.init([], domain_id=domain_id)
            node = rclpy.create_node("observer", context=context, enable_rosout=False)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        self._observers.append((node, executor))
        return node

    def stop_observing(self):
        while self._observers:
            node, executor = self._observers.pop(0)
            executor.shutdown()
            node.destroy_node()
            node.context.try_shutdown()

    def spawn(self, command, **env):
        log_file = self.folder / f"process{len(self.processes)}.log"
        self.processes.append(Process(command, log_file, {**self.env, **env}))
        return self.processes[-1]

    def fleet(self, inputs=None, **settings):
        """Write a fleet file, by default a complete graph of the robots in `inputs`, and keys."""
        settings = {"fleet": "lab", "robots": list(inputs or TRIO), "bound": 1000, **settings}
        self.fleet_file = self.folder / "fleet.yaml"
        self.fleet_file.write_text(yaml.safe_dump(settings, sort_keys=False))
        self.local = LocalFleet(self.fleet_file, inputs)
        return self.local.fleet

    def start(self, robot, *ros_args, prefix=(), command=NODE, **parameters):
        """Start one robot of `fleet`, and follow its agreements."""
        arguments = parameter_arguments({**self.local.parameters(robot), **parameters})
        self.robots[robot] = self.spawn([*prefix, *command, "--ros-args", *arguments, *ros_args])
        self.watch(robot)
        return self.robots[robot]

    def start_all(self, **parameters):
        for robot in self.local.fleet.robots:
            self.start(robot, **parameters)

    def watch(self, robot, topic=None):
        """Collect a robot's agreements in `agreements[robot]`, forgetting earlier ones."""
        if topic or robot not in self.agreements:
            topic = topic or f"/{robot}/consensus/agreement"
            self.node.create_subscription(
                Agreement, topic, lambda message: self.agreements[robot].append(message), LATCHED
            )
        self.agreements[robot] = []

    def record(self, message_type, topic, qos=100, **options):
        """Return a list that grows with a topic's messages."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos, **options)
        return messages

    def latest(self, robot):
        return self.agreements[robot][-1] if self.agreements[robot] else Agreement()

    def spin(self):
        for _, executor in self._observers:
            executor.spin_once(timeout_sec=0.02 / len(self._observers))

    def until(self, condition, what="the condition"):
        """Spin until `condition()` is true. A robot that crashes fails the test at once."""

        def step():
            for robot, process in self.robots.items():
                assert process.poll() in (None, 0, -signal.SIGKILL), f"{robot}: {process.log}"
            self.spin()

        return wait_until(condition, what, step)

    def until_agreed(self, expected, robots=None, tolerance=1e-6):
        """Wait until the robots, by default all that are watched, agree on `expected`."""
        expected = expected if isinstance(expected, list | tuple) else [expected]
        wanted = pytest.approx(list(expected), rel=0, abs=tolerance)

        def agreed():
            latest = [self.latest(robot) for robot in robots or self.agreements]
            return all(one.agreed and list(one.value) == wanted for one in latest) and latest

        return self.until(agreed, f"agreement on {expected}")

    def call(self, service_type, name, **fields):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready, name)
        # A server drops its replies until it has discovered the client, so knock first.
        knocks = []

        def knock():
            knocks.append(client.call_async(service_type.Request()))

        knock()
        timer = self.node.create_timer(0.2, knock)
        self.until(lambda: any(one.done() for one in knocks), f"an answer from {name}")
        self.node.destroy_timer(timer)
        future = client.call_async(service_type.Request(**fields))
        self.until(future.done, f"an answer from {name}")
        self.node.destroy_client(client)
        return future.result()

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGINT)
        for process in self.processes:
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.send_signal(signal.SIGABRT)  # It then logs where each thread hangs.
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
            if self._echo_logs:  # pytest shows them when the test has failed.
                print(f"--- {process.log_file.name}, status {process.returncode}\n{process.log}")
        self.stop_observing()
        if self.local:
            self.local.close()
        self.domain.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
