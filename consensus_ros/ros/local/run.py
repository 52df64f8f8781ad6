"""One real node per robot on this machine, until all agree."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from consensus_ros.crypto.group import require_library
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.graphs.rings import with_roster
from consensus_ros.fleet.inputs import check_inputs, load_inputs
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.ros.common import middleware
from consensus_ros.ros.common.arguments import parameter_arguments
from consensus_ros.ros.common.child_process import module_command
from consensus_ros.ros.common.process import require_ros
from consensus_ros.ros.local.domain import LocalDomain
from consensus_ros.ros.local_fleet import Inputs, LocalFleet

# Discovery on localhost looks for this many participants. The monitor, one more, finds them all.
MAX_ROBOTS = 32

NODE_COMMAND = module_command("consensus_ros.ros.node.main")

_STOP_TIMEOUT_S = 10.0
_PR_SET_PDEATHSIG = 1


class Interrupted(Exception):
    """A signal ended the run, and everything has been cleaned up."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


class NodeDied(Exception):
    """A node exited by itself. The message ends with its last line."""


def run_fleet(
    fleet_file: Path,
    inputs: Inputs,
    *,
    timeout_s: float,
    trace: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> tuple[Fleet, Outcome]:
    """Run the fleet until it agrees or time is up, and leave no process or file behind.

    Call it on the main thread. Raises BadInput, Interrupted or NodeDied.
    """
    fleet = load_fleet(fleet_file)
    _check_runnable(fleet, fleet_file)
    if isinstance(inputs, str | Path):
        # Read while Ctrl-C still interrupts, since the file may be a pipe.
        inputs = load_inputs(Path(inputs), fleet)
    inputs = checked = check_inputs(fleet, inputs)
    if fleet.admits_any:
        fleet = with_roster(fleet, inputs)
        _check_runnable(fleet, fleet_file)
    with _deferred_signals() as signals, ExitStack() as stack:
        _check_middleware()
        from consensus_ros.ros.local.agreement_monitor import AgreementMonitor

        local = stack.enter_context(LocalFleet(fleet_file, inputs))
        domain = stack.enter_context(closing(LocalDomain()))
        stack.enter_context(_environment(domain.environment(), local.folder))
        nodes: dict[str, subprocess.Popen[bytes]] = {}
        stack.callback(_stop, nodes)
        for robot in fleet.robots:
            nodes[robot] = _start(local, robot, trace)
        monitor = stack.enter_context(closing(AgreementMonitor(fleet, checked, trace)))
        deadline = time.monotonic() + timeout_s
        while not signals and not monitor.finished and time.monotonic() < deadline:
            progress(monitor.summary())
            monitor.listen(0.1)
            _check_alive(nodes, local.folder)
        outcome = monitor.outcome()
    if signals:
        raise Interrupted(signals[0])
    return fleet, replace(outcome, inputs=checked if trace else {})


def _check_runnable(fleet: Fleet, fleet_file: Path) -> None:
    require_library(fleet)
    if fleet.needs_numbers:
        raise BadInput(
            f"{fleet_file}: with {fleet.needs_numbers}, nodes take their inputs only from programs"
            " that number their steps. Use `simulate`."
        )
    if long := [name for name, one in fleet.sums.items() if one.is_long]:
        raise BadInput(
            f"{fleet_file}: the result of {long[0]} is too long for this command. Use `simulate`."
        )
    if fleet.is_continuous:
        raise BadInput(
            f"{fleet_file}: continuous mode needs robots that move. Use rendezvous.launch.py."
        )
    if len(fleet.robots) > MAX_ROBOTS:
        raise BadInput(
            f"{fleet_file}: at most {MAX_ROBOTS} nodes can find each other on one machine, and"
            f" this fleet has {len(fleet.robots)}. Use `simulate`."
        )


def _check_middleware() -> None:
    if not os.environ.get("RMW_IMPLEMENTATION"):
        require_ros()
    if not middleware.is_dds():
        raise BadInput(
            f"A local run cannot be kept on this machine under {middleware.name()}. Put"
            " RMW_IMPLEMENTATION=rmw_fastrtps_cpp before this command, or use `simulate`."
        )
    require_ros()


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Collect signals in a list, so that none can cut the clean-up short."""
    caught: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        numbers.append(signal.SIGHUP)
    before = [signal.signal(one, lambda number, _: caught.append(number)) for one in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


@contextmanager
def _environment(values: dict[str, str], folder: Path) -> Iterator[None]:
    """Swap this process's environment, since discovery can be set up in no other way."""
    before = dict(os.environ)
    os.environ.clear()
    os.environ.update(values, ROS_LOG_DIR=str(folder / "log"))
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _start(local: LocalFleet, robot: str, trace: bool) -> subprocess.Popen[bytes]:
    parameters = {**local.parameters(robot), "trusted_domain": trace, "publish_estimate": trace}
    with (local.folder / f"{robot}.log").open("wb") as log:
        return subprocess.Popen(
            [*NODE_COMMAND, "--ros-args", *parameter_arguments(parameters)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            cwd=local.folder,
            start_new_session=True,
            preexec_fn=_die_with_parent(),
        )


def _die_with_parent() -> Callable[[], object] | None:
    """What a child must call to get SIGTERM even if this process is killed."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


def _check_alive(nodes: dict[str, subprocess.Popen[bytes]], folder: Path) -> None:
    for robot, node in nodes.items():
        if node.poll() is not None:
            lines = (folder / f"{robot}.log").read_text(errors="replace").strip().splitlines()
            last_line = lines[-1] if lines else "It printed nothing."
            raise NodeDied(f"The node of {robot} exited with status {node.returncode}. {last_line}")


def _stop(nodes: dict[str, subprocess.Popen[bytes]]) -> None:
    for node in nodes.values():
        node.terminate()
    deadline = time.monotonic() + _STOP_TIMEOUT_S
    for node in nodes.values():
        try:
            node.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            node.kill()
            node.wait()
