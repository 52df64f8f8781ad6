"""The event loop on real threads."""

import math
import queue
import threading
from types import SimpleNamespace

from consensus_ros.protocol.base.actions import EventQueue
from consensus_ros.runtime.threaded_loop import ThreadedLoop


def test_one_step_serves_all_that_have_asked_for_one_by_then():
    idle = SimpleNamespace(
        wake_at=math.inf, least_workers=1, poll=lambda *_: EventQueue().drain(math.inf)
    )
    lock, steps = threading.Lock(), queue.SimpleQueue()
    outputs = SimpleNamespace(publish=lambda *_: steps.put(threading.current_thread()))
    loop = ThreadedLoop(idle, None, lock, outputs, None)
    try:
        for _ in range(3):
            with lock:
                for _ in range(5):
                    loop.step_soon()
            assert steps.get(timeout=30) is not threading.current_thread()
    finally:
        with lock:
            loop.stop()
        loop.join()
    assert steps.empty()
