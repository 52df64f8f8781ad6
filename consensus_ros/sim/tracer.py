"""What the simulated world shows to a checker or a recorder."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.aggregator_factory import Tracer
from consensus_ros.protocol.base.messages import Message
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.base.steps import StepOutcome, StepRequest
from consensus_ros.runtime.step_queue import Fate


class WorldTracer(Tracer):
    """Sees the secrets of every agent, and also what they send and publish.

    It sees the inputs, shares and results of the shared sum. `own_sums` has a tracer for any other.
    """

    own_sums: Mapping[str, "WorldTracer"] = MappingProxyType({})

    def of_sum(self, name: str) -> "WorldTracer":
        return self.own_sums.get(name) or WorldTracer() if name else self

    def given(self, robot: str, values: Sequence[float], tag: int) -> None:
        """A robot is about to get an input."""

    def sent(self, packet: Message) -> None:
        """A packet has left an agent, and may yet be lost."""

    def polled(self, agent: Agent, now: float) -> None:
        """An agent has done all that it can for now."""

    def published(self, agent: Agent, result: Result) -> None:
        """An agent has agreed in an epoch."""

    def requested(self, robot: str, request: StepRequest) -> None:
        """A robot is about to get an input for a numbered step."""

    def concluded(self, robot: str, outcome: StepOutcome) -> None:
        """An agent has ended such a request."""

    def dropped(self, agent: Agent, fate: Fate) -> None:
        """A robot has left an input out of its steps."""
