"""What an agent tells its own robot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, IntEnum

from consensus_ros.quantities.kind import Answer


class Status(IntEnum):
    """The constants of `msg/Agreement`."""

    INACTIVE = 0
    WAITING_FOR_INPUT = 1
    WAITING_FOR_ROBOTS = 2
    CONVERGING = 3
    AGREED = 4
    WITHDRAWN = 5
    TRACKING = 6


@dataclass(frozen=True)
class Result:
    """An epoch's average. `input_tag` came with this robot's input for that epoch.

    Only `direct` names the `members`, and those of them that have `restarted` since their last sum,
    or whose steps may have shifted. `value` has those of the `quantities` in order. If one is
    undefined it is empty, and `detail` says why. It is a tuple, unless the input is long.
    """

    value: Sequence[float]
    epoch: int
    error_bound: float
    participants: int
    input_tag: int
    rounds: int
    seconds: float
    members: tuple[str, ...] = ()
    restarted: tuple[str, ...] = ()
    quantities: Mapping[str, Answer] = field(default_factory=dict, hash=False)
    detail: str = ""


class Overdue(Enum):
    """Under `wait_for: all`, what the next step has waited for since a timeout or more."""

    NOTHING = ""
    OWN_INPUT = "input"
    OTHER_ROBOTS = "robots"


@dataclass(frozen=True)
class Report:
    """The agent's condition, without any private number.

    `result` is the latest one, which came at `result_at`. `rounds` counts all since the agent
    started. A robot that `only_relays` agrees on a result that lacks its own input.
    """

    status: Status
    detail: str
    result: Result | None
    epoch: int
    rounds: int
    result_at: float | None = None
    overdue: Overdue = Overdue.NOTHING
    refuses_inputs: bool = False
    only_relays: bool = False

    @property
    def agreed(self) -> bool:
        return self.status is Status.AGREED

    def vouches_for(self, result: Result) -> bool:
        """Whether `agreed` covers a result. Among the same members, it lasts from sum to sum."""
        if result.members and self.result:
            return self.agreed and result.members == self.result.members
        return self.agreed and result.epoch == self.epoch


@dataclass(frozen=True)
class LinkReport:
    """One link's health. The counts are totals since the agent started.

    A `healthy` link is live and carries all kinds of packet. A neighbour is `heard` also if what
    it sends is refused, or late.
    """

    peer: str
    state: str
    live: bool
    healthy: bool
    heard: bool
    advice: str
    exchanges: int
    resends: int
    round_trip_s: float | None
    refused: dict[str, int]


@dataclass(frozen=True)
class Estimate:
    """The running state at the start of a round, counted from the epoch's start. Private."""

    epoch: int
    round: int
    state: tuple[float, ...]
