"""What an agent tells its own robot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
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

    The result of a quantity's own sum has that quantity's name as its `sum_name`.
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
    sum_name: str = ""

    @property
    def is_defined(self) -> bool:
        """A roll call has no value either, but no cause for that."""
        return bool(self.value) or not self.detail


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

    All that is said of the shared sum. `own_sums` has a report for each of the others, and the
    robot `lacks_a_sum` unless it contributes to a result of each that is not `optional`.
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
    own_sums: Mapping[str, "Report"] = field(default_factory=dict, hash=False)
    lacks_a_sum: bool = False
    refused_quantities: Sequence[str] = ()

    @property
    def agreed(self) -> bool:
        return self.status is Status.AGREED

    def of(self, sum_name: str) -> "Report":
        return self.own_sums[sum_name] if sum_name else self

    def with_all_quantities(self, names: Sequence[str]) -> "Report":
        """For the end of a run: its result also has the `quantities` of the own sums."""
        if not (self.own_sums and self.result):
            return self
        answers = dict(self.result.quantities)
        for name, own in self.own_sums.items():
            result = own.result if own.agreed else None
            answers[name] = result.quantities[name] if result else Answer((), detail=own.detail)
        in_order = {name: answers[name] for name in names}
        return replace(self, result=replace(self.result, quantities=in_order))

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
