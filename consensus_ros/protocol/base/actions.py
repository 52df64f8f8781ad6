"""The actions that the engine asks of its event loop, and the queue in which they collect."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from consensus_ros.crypto.revocation import RevocationList, RevocationLists
from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.base.steps import StepOutcome

_NOTICE_PAUSE_S = 60.0
_MOST_REMEMBERED = 4096

Job = Callable[[], None]


@dataclass(slots=True)
class Actions:
    """All that comes out of one `Agent.poll`: what to store, send, compute and publish."""

    # Newer lists, which have no effect until they are stored and given to `Agent.enforce`.
    revocations: RevocationLists | None = None
    packets: list[Message] = field(default_factory=list)
    broadcasts: list[Broadcast] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)  # Slow work, which may run on any thread.
    results: list[Result] = field(default_factory=list)
    outcomes: list[StepOutcome] = field(default_factory=list)  # Of numbered steps.
    # The tag of a step's input that was shared and got no result. It must not come again.
    lost_input: int | None = None
    # Another process may have summed this robot's next inputs, so those that wait are void.
    returns_inputs: bool = False
    notices: list[str] = field(default_factory=list)  # Lines for the operator.
    wake_at: float = math.inf


class EventQueue:
    """Collects the next `Actions`, and remembers the `latest` result."""

    def __init__(self) -> None:
        self.latest: Result | None = None
        self.published_at: float | None = None
        self._actions = Actions()
        self._noticed_at: dict[str, float] = {}

    def store(self, owner: str, newer: RevocationList) -> None:
        lists = self._actions.revocations or RevocationLists()
        self._actions.revocations = lists.merge({owner: newer})

    def send(self, packet: Message) -> None:
        self._actions.packets.append(packet)

    def broadcast(self, message: Broadcast) -> None:
        self._actions.broadcasts.append(message)

    def compute(self, job: Job) -> None:
        self._actions.jobs.append(job)

    def publish(self, result: Result, now: float) -> None:
        self.latest, self.published_at = result, now
        self.pass_on(result)

    def pass_on(self, result: Result) -> None:
        self._actions.results.append(result)

    def conclude(self, outcome: StepOutcome) -> None:
        self._actions.outcomes.append(outcome)

    def retag(self, tag: int) -> None:
        """Let the latest result stand for a newer input that has the same value."""
        if self.latest and self.latest.input_tag != tag:
            self.latest = replace(self.latest, input_tag=tag)

    def lose_input(self, tag: int) -> None:
        self._actions.lost_input = tag

    def return_inputs(self) -> None:
        self._actions.returns_inputs = True

    def notice(self, line: str, now: float) -> None:
        """Queue a line, unless it came within the last minute.

        A line may hold the names of certified robots but no number, so there are few of them.
        """
        if now >= self._noticed_at.get(line, -math.inf) + _NOTICE_PAUSE_S:
            if len(self._noticed_at) >= _MOST_REMEMBERED:
                self._noticed_at.clear()
            self._noticed_at[line] = now
            self._actions.notices.append(line)

    def drain(self, wake_at: float) -> Actions:
        actions, self._actions = self._actions, Actions()
        actions.wake_at = wake_at
        return actions


class OwnSumEvents(EventQueue):
    """Remembers the `latest` result of a quantity's own sum, and leaves its actions in `queue`."""

    def __init__(self, name: str, queue: EventQueue) -> None:
        super().__init__()
        self._name, self._queue = name, queue

    def publish(self, result: Result, now: float) -> None:
        super().publish(replace(result, sum_name=self._name), now)

    def pass_on(self, result: Result) -> None:
        self._queue.pass_on(result)

    def notice(self, line: str, now: float) -> None:
        self._queue.notice(f"{self._name}: {line}", now)
