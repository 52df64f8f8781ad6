"""The clock and the threads that the engine does without."""

import math
import os
import queue
import threading
import time
from collections.abc import Callable

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.messages import Message

# Threads for Paillier work, which would otherwise keep heartbeats from being heard.
WORKERS = min(4, os.cpu_count() or 1)

_LONGEST_SLEEP_S = 60.0


class Driver:
    """Polls an agent when it is due, and runs its jobs and chores on other threads.

    `lock` guards the agent. Hold it to use `agent`, and call `step` after changing it. `send` and
    `on_step` run with it held.
    """

    def __init__(
        self,
        agent: Agent,
        lock: threading.Lock,
        send: Callable[[Message], None],
        on_step: Callable[[Agent, float], None],
    ) -> None:
        self.agent = agent
        self._lock = lock
        self._send = send
        self._on_step = on_step
        self._stopped = False
        self._alarm = threading.Condition(lock)
        self._alarm_at = -math.inf
        self._tasks: queue.SimpleQueue[tuple[Callable[[], None], bool] | None] = queue.SimpleQueue()
        self._busy_workers = 0
        self._threads = [
            threading.Thread(target=target, daemon=True)
            for target in (self._keep_time, *[self._work] * WORKERS)
        ]
        for thread in self._threads:
            thread.start()

    def step(self, now: float) -> None:
        """Send what the agent has to send. The caller holds the lock."""
        if self._stopped:
            return
        for packet in self.agent.poll(now):
            self._send(packet)
        self._hand_out_work()
        self._on_step(self.agent, now)
        if self.agent.wake_at < self._alarm_at:
            self._alarm.notify()

    def stop(self) -> None:
        """Return once nothing more will be sent. The caller does not hold the lock."""
        with self._lock:
            self._stopped = True
            self._alarm.notify()
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            thread.join()

    def _keep_time(self) -> None:
        with self._lock:
            while not self._stopped:
                now = time.monotonic()
                if now >= min(self.agent.wake_at, self._alarm_at):
                    self.step(now)
                self._alarm_at = min(self.agent.wake_at, now + _LONGEST_SLEEP_S)
                # Never zero, so that the other threads get the lock.
                self._alarm.wait(max(self._alarm_at - time.monotonic(), 0.001))

    def _hand_out_work(self) -> None:
        # Work stays with the agent until a worker is free, so the agent's bounds hold for it.
        while self._busy_workers < WORKERS and (job := self.agent.take_job()):
            self._busy_workers += 1
            self._tasks.put((job, True))
        if not self._busy_workers and (chore := self.agent.take_chore()):
            self._busy_workers += 1
            self._tasks.put((chore, False))

    def _work(self) -> None:
        while task := self._tasks.get():
            work, is_job = task
            work()
            with self._lock:
                self._busy_workers -= 1
                if is_job:
                    self.step(time.monotonic())
                elif not self._stopped:
                    self._hand_out_work()


class Ticker:
    """Calls `tick` every `period_s` of the steady clock, which simulated time cannot pause."""

    def __init__(self, period_s: float, tick: Callable[[], None]) -> None:
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(period_s, tick), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _run(self, period_s: float, tick: Callable[[], None]) -> None:
        due = time.monotonic() + period_s
        while not self._stopped.wait(due - time.monotonic()):
            tick()
            due = max(due + period_s, time.monotonic())
