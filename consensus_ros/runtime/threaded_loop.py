"""The event loop on real threads and the steady clock, as the node runs it."""

import math
import os
import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol

from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.actions import Actions, Job
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.protocol.base.messages import Message
from consensus_ros.runtime.crl_store import CrlStore
from consensus_ros.runtime.event_loop import EventLoop
from consensus_ros.runtime.step_queue import StepQueue

# Threads for jobs and the disk, which would otherwise keep hellos from being heard.
WORKERS = min(4, os.cpu_count() or 1)

_LONGEST_SLEEP_S = 60.0


class Outputs(Protocol):
    """Where the agent's messages and results go. These methods run with the lock held."""

    def send(self, packet: Message) -> None: ...

    def broadcast(self, message: Broadcast) -> None: ...

    def publish(self, agent: Agent, actions: Actions, now: float) -> None: ...


class ThreadedLoop(EventLoop):
    """`lock` guards the agent. Hold it to use the agent, `receive` or `step`."""

    def __init__(
        self,
        agent: Agent,
        steps: StepQueue | None,
        lock: threading.Lock,
        outputs: Outputs,
        crl_store: CrlStore,
    ) -> None:
        workers = max(WORKERS, agent.least_workers)
        super().__init__(agent, steps, workers, precomputes=True)
        self._lock, self._outputs, self._crl_store = lock, outputs, crl_store
        self.is_stopped = self._is_due = False
        self._alarm = threading.Condition(lock)
        self._alarm_at = -math.inf
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._threads = [
            threading.Thread(target=target, daemon=True)
            for target in (self._keep_time, *[self._work] * workers)
        ]
        for thread in self._threads:
            thread.start()

    def step(self, now: float) -> None:
        if not self.is_stopped:
            self._is_due = False
            super().step(now)

    def step_soon(self) -> None:
        """Have the clock's thread take a step, which then serves all that have asked by then."""
        self._is_due = True
        self._alarm.notify()

    def stop(self) -> None:
        """Nothing is sent or published after this. Then release the lock, and `join`."""
        self.is_stopped = True
        self._alarm.notify()

    def join(self) -> None:
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            thread.join()

    def _store(self, revocations: RevocationLists) -> None:
        self._tasks.put(partial(self._run_store, revocations))

    def _send(self, packet: Message) -> None:
        self._outputs.send(packet)

    def _broadcast(self, message: Broadcast) -> None:
        self._outputs.broadcast(message)

    def _compute(self, job: Job) -> None:
        self._tasks.put(partial(self._run_job, job))

    def _publish(self, actions: Actions, now: float) -> None:
        self._outputs.publish(self.agent, actions, now)

    def _set_alarm(self, wake_at: float) -> None:
        if wake_at < self._alarm_at:
            self._alarm.notify()

    def _keep_time(self) -> None:
        with self._lock:
            while not self.is_stopped:
                now = time.monotonic()
                if self._is_due or now >= self.agent.wake_at:
                    self.step(now)
                self._alarm_at = min(self.agent.wake_at, now + _LONGEST_SLEEP_S)
                # Never zero, so that the other threads get the lock.
                self._alarm.wait(max(self._alarm_at - time.monotonic(), 0.001))

    def _work(self) -> None:
        while task := self._tasks.get():
            task()

    def _run_job(self, job: Job) -> None:
        job()
        with self._lock:
            self.finish_job(time.monotonic())

    def _run_store(self, revocations: RevocationLists) -> None:
        stored = self._crl_store.keep(revocations)
        with self._lock:
            self.finish_store(stored, time.monotonic())
