"""Starting and stopping a process that runs one node.

Nothing from ROS is imported at the top, so that signals are caught before those slow imports.
"""

from __future__ import annotations

import faulthandler
import importlib
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NoReturn

from consensus_ros.errors import BadInput
from consensus_ros.ros.common import middleware, reexec
from consensus_ros.ros.common.launcher import Launcher

if TYPE_CHECKING:
    from rclpy.node import Node

_SIGNALS = (signal.SIGINT, signal.SIGTERM)

# Unlike an Event, this queue may be written from a signal handler.
_exit_statuses: queue.SimpleQueue[int] = queue.SimpleQueue()
_state_savers: list[Callable[[], reexec.SavedState]] = []
_LONGEST_SPIN_S = 5.0
_LONGEST_TEARDOWN_S = 30.0
_REPLACE = -1  # In place of a status.


def catch_signals() -> None:
    """Make SIGINT and SIGTERM ask `run` to stop, even if they come before it."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: stop())
    if reexec.POSSIBLE:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)


def stop(status: int = 0) -> None:
    """Make `run` exit. Any thread may call this."""
    _exit_statuses.put(status)


def replace(save_state: Callable[[], reexec.SavedState]) -> None:
    """Make `run` replace the process image. `save_state` runs after the node's last callback."""
    _state_savers.append(save_state)
    stop(_REPLACE)


def is_being_replaced() -> bool:
    return bool(_state_savers)


def require_ros() -> None:
    """Raise BadInput, naming what is missing, unless nodes can run here."""
    try:
        importlib.import_module("rclpy")
    except ImportError as error:
        raise BadInput(
            f"This needs ROS 2, but rclpy cannot be imported ({_first_line(error)}). Source a ROS 2"
            ' installation, or run pip install ".[ros]" in the clone. `simulate` needs no ROS.'
        ) from None
    try:
        importlib.import_module("consensus_ros.msg")
    except ImportError:
        raise BadInput(
            "The messages of consensus_ros are not built. Run colcon build and source the"
            ' workspace, or run pip install ".[ros]" in the clone; then work outside the clone.'
        ) from None


@contextmanager
def _spinning(node: Node) -> Iterator[None]:
    """Run a node's callbacks on a thread. After the block, none is running, or will."""
    from rclpy.executors import SingleThreadedExecutor

    executor, stopping = SingleThreadedExecutor(context=node.context), threading.Event()
    executor.add_node(node)
    # Waking the executor does not end a spin; only a callback does.
    wakeup = node.create_guard_condition(lambda: None)

    def spin() -> None:
        while not stopping.is_set():
            executor.spin_once(timeout_sec=_LONGEST_SPIN_S)

    thread = threading.Thread(target=spin, name="executor", daemon=True)
    thread.start()
    yield
    stopping.set()
    wakeup.trigger()
    thread.join()
    node.destroy_guard_condition(wakeup)
    executor.remove_node(node)
    executor.shutdown()


def run(make_node: Callable[[], Node], args: Sequence[str] | None = None) -> NoReturn:
    """Spin the node that `make_node` returns until SIGINT, SIGTERM or the launcher's end.

    Those give status 0. BadInput from `make_node` gives one line and status 2, and an exception on
    any thread gives status 1. The node's `destroy_node` runs after its last callback, and may
    still publish. If that hangs, the process ends with status 1 too.
    """
    catch_signals()
    threading.excepthook = _fail
    status, launcher = 0, Launcher()
    try:
        require_ros()
        status, state = _serve(make_node, args, launcher)
        if state is not None:
            signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
            if _exit_statuses.empty():
                reexec.replace_process(state)
            status = _exit_statuses.get()
    except BadInput as error:
        # Whoever is stopping this process may already have removed its files.
        if _exit_statuses.empty() and not launcher.gone:
            print(f"error: {error}", file=sys.stderr)
            status = 2
    finally:
        # Python restores the default handlers as it exits, and a second signal would then kill it.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    sys.exit(status)


def _serve(
    make_node: Callable[[], Node], args: Sequence[str] | None, launcher: Launcher
) -> tuple[int, reexec.SavedState | None]:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    middleware.prepare_environment()
    try:
        rclpy.init(
            args=None if args is None else list(args),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        cause = _first_line(error)
        raise BadInput(f"ROS cannot start: {cause}. {_remedy(cause)}") from None
    try:
        if not _exit_statuses.empty():
            return 0, None
        node = make_node()
        with _spinning(node):
            status = _wait_for_exit(launcher)
        state = _state_savers[0]() if status == _REPLACE else None
        if state is None:
            _state_savers.clear()
        # Fast DDS can hang here for good, and holds the GIL, so no Python thread could help.
        faulthandler.dump_traceback_later(_LONGEST_TEARDOWN_S, exit=True)
        node.destroy_node()
        return status, state
    finally:
        rclpy.try_shutdown()
        faulthandler.cancel_dump_traceback_later()


def _wait_for_exit(launcher: Launcher) -> int:
    while not launcher.gone:
        # A signal that the kernel gave to another thread does not interrupt this wait.
        with suppress(queue.Empty):
            return _exit_statuses.get(timeout=1.0)
    return 0


def _remedy(cause: str) -> str:
    if "initialize logging" in cause:
        return "Set ROS_LOG_DIR to a folder that this user can write to."
    return "Check ROS_DOMAIN_ID." if "ROS_DOMAIN_ID" in cause else "Check what follows --ros-args."


def _fail(failure: threading.ExceptHookArgs) -> None:
    threading.__excepthook__(failure)
    stop(1)


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
