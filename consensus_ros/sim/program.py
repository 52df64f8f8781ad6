"""A robot's program under numbered steps, which does what a client and the usual loop do."""

from dataclasses import dataclass

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.steps import Program, StepOutcome, StepRequest, Verdict


@dataclass
class SimulatedProgram:
    """`number` is that of its present or next input, and `outcome` the last that it has had."""

    name: str
    number: int = 0
    state: Program = Program.LIVE
    outcome: StepOutcome | None = None
    _node: bytes = b""  # The boot name of the process that first got its present input.

    def request(self, agent: Agent, fixed: bytes, tag: int) -> StepRequest:
        self._node = self._node or agent.boot
        only_asks = agent.fleet.drops and self._node != agent.boot
        is_next = bool(self.outcome and self.outcome.answers)
        return StepRequest(self.number, None if only_asks else fixed, self.name, is_next, tag)

    def take(self, outcome: StepOutcome) -> None:
        if outcome.verdict is not Verdict.REFUSED:
            self.number, self.outcome, self._node = outcome.next_number, outcome, b""
