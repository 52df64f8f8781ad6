"""The one loop that runs an agent, in the node and in the simulator alike."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.actions import Actions, Job
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.protocol.base.messages import Message
from consensus_ros.runtime.step_queue import StepQueue

# A message and the peer on whose topic it came, as `Agent.receive` takes them.
Received = tuple[Message | Broadcast | None, str]


class EventLoop(ABC):
    """Polls an agent and carries out its actions. A subclass gives it a network and a clock.

    Call `step` after giving the agent an input. Calls must not overlap. Without `workers`, jobs run
    within `step`.
    """

    def __init__(
        self, agent: Agent, steps: StepQueue | None, workers: int, precomputes: bool = False
    ) -> None:
        self.agent, self.steps = agent, steps
        self._workers, self._precomputes = workers, precomputes
        self._busy_workers = 0

    def receive(self, messages: Iterable[Received], now: float) -> None:
        agent = self.agent
        for message, peer in messages:
            agent.receive(message, now, peer)
        # Most beacons change nothing.
        if agent.wake_at <= now:
            self.step(now)
        else:
            self._set_alarm(agent.wake_at)

    def step(self, now: float) -> None:
        is_due = True
        while is_due:
            idle = self._workers - self._busy_workers if self._workers else math.inf
            actions = self.agent.poll(now, idle, self._precomputes and not self._busy_workers)
            if actions.revocations:
                self._store(actions.revocations)
            for packet in actions.packets:
                self._send(packet)
            for message in actions.broadcasts:
                self._broadcast(message)
            for job in actions.jobs:
                if self._workers:
                    self._busy_workers += 1
                    self._compute(job)
                else:
                    job()
            has_next_input = bool(self.steps and self.steps.take(actions, now))
            self._publish(actions, now)
            is_due = has_next_input or bool(actions.jobs and not self._workers)
        self._set_alarm(actions.wake_at)

    def finish_job(self, now: float) -> None:
        self._busy_workers -= 1
        self.step(now)

    def finish_store(self, stored: RevocationLists, now: float) -> None:
        self.agent.enforce(stored, now)
        self.step(now)

    @abstractmethod
    def _store(self, revocations: RevocationLists) -> None:
        """Have lists stored, and `finish_store` called afterwards."""

    @abstractmethod
    def _send(self, packet: Message) -> None: ...

    @abstractmethod
    def _broadcast(self, message: Broadcast) -> None: ...

    @abstractmethod
    def _compute(self, job: Job) -> None:
        """Have a worker run the job, and `finish_job` called afterwards."""

    @abstractmethod
    def _publish(self, actions: Actions, now: float) -> None:
        """Show the results, the notices and the agent's new condition."""

    @abstractmethod
    def _set_alarm(self, wake_at: float) -> None:
        """Have `step` called no later than this."""
