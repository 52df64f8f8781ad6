"""How a whole fleet's run ended, whether real or simulated."""

from dataclasses import dataclass, field

from consensus_ros.protocol.base.report import Estimate, Report


@dataclass(frozen=True)
class Outcome:
    """`rounds` and `seconds` run from the start of the last epoch until its last robot agreed.

    `traces` holds each robot's states in that epoch, if they were asked for.
    """

    agreed: bool
    rounds: int
    seconds: float
    reports: dict[str, Report]
    traces: dict[str, list[Estimate]] = field(default_factory=dict)
