"""How a whole fleet's run ended, whether real or simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from consensus_ros.protocol.base.report import Estimate, Report


@dataclass(frozen=True)
class Outcome:
    """`rounds` and `seconds` run from the start of the last epoch until its last robot agreed.

    `traces` holds each robot's states in that epoch, if they were asked for, and `inputs` then
    has the inputs behind them. `faults` says in words what a simulation drew.
    """

    agreed: bool
    rounds: int
    seconds: float
    reports: dict[str, Report]
    traces: dict[str, list[Estimate]] = field(default_factory=dict)
    inputs: Mapping[str, Sequence[float]] = field(default_factory=dict, repr=False)
    faults: tuple[str, ...] = ()
