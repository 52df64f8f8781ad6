"""Whether a message on one input topic is a repeat, the next step's, or comes after a gap."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from consensus_ros.fleet.limits import MAX_INPUTS_AHEAD

_KEPT = 4 * MAX_INPUTS_AHEAD
_REMARK_S = 10.0


class Label(NamedTuple):
    """What tells an input of one part from the others. Only a client gives the last three."""

    part: str
    stamp: int
    client: str = ""
    number: int = 0
    after: int = 0


def process_of(client: str) -> str:
    """The clients of one process begin alike, up to an underscore."""
    return client.partition("_")[0]


class Order(Enum):
    REPEAT = auto()
    NEXT = auto()
    AFTER_A_GAP = auto()


@dataclass
class InputOrder:
    """A client's inputs are known by their numbers, and any other publisher's by their stamps.

    Stamps need not rise, or a single one from the future would stop the fleet's steps. A stamp is
    a repeat if it is the last, if its input still waits, or for `echo_s` after its step.
    """

    echo_s: float
    last_client: str | None = None
    last_stamp: int = 0
    last_numbers: dict[str, int] = field(default_factory=dict)  # By client.
    # By stamp in decimals, as JSON needs them: until when its input is under way.
    open_until: dict[str, float] = field(default_factory=dict)
    fault: str = ""
    fault_until: float = -math.inf

    def take(self, label: Label, now: float) -> Order:
        order = self._by_number(label) if label.client else self._by_stamp(label.stamp, now)
        if order is Order.REPEAT:
            return order
        last_client, self.last_client = self.last_client, label.client
        return order if last_client in (None, label.client) else Order.AFTER_A_GAP

    def note_spent(self, label: Label) -> None:
        """An earlier node has answered this input of a client."""
        if not self.has_passed(label):
            _remember(self.last_numbers, label.client, label.number)

    def has_passed(self, label: Label) -> bool:
        """Whether the input with this client's name and number has come here, or never will."""
        return self.last_numbers.get(label.client, -1) >= label.number

    def close(self, label: Label, now: float) -> None:
        """The input is in a result, or will be in none."""
        if str(label.stamp) in self.open_until:
            self.open_until[str(label.stamp)] = now + self.echo_s

    def can_reopen(self, label: Label) -> bool:
        """A client's number counts as a repeat once a later one has come."""
        return not label.client or self.last_numbers.get(label.client) == label.number

    def reopen(self, label: Label) -> None:
        """The input may come again."""
        self.open_until.pop(str(label.stamp), None)
        if label.stamp == self.last_stamp:
            self.last_stamp = 0
        if self.last_numbers.get(label.client) == label.number:
            self.last_numbers[label.client] -= 1

    def remark(self, now: float) -> str:
        """What has lately been wrong with the stamps, if anything."""
        return self.fault if now < self.fault_until else ""

    def _by_number(self, label: Label) -> Order:
        expected = self.last_numbers.get(label.client, -1) + 1
        if label.number < expected:
            return Order.REPEAT
        _remember(self.last_numbers, label.client, label.number)
        return Order.NEXT if label.number == expected else Order.AFTER_A_GAP

    def _by_stamp(self, stamp: int, now: float) -> Order:
        if not stamp:
            return Order.NEXT
        if now < self.open_until.get(str(stamp), -math.inf):
            return Order.REPEAT
        if stamp == self.last_stamp:
            self._note("ignoring inputs that repeat the stamp of an earlier step", now)
            return Order.REPEAT
        _remember(self.open_until, str(stamp), math.inf)
        last, self.last_stamp = self.last_stamp, stamp
        if last and stamp < last:
            self._note("an input's stamp was older than the last one's", now)
            return Order.AFTER_A_GAP
        return Order.NEXT

    def _note(self, fault: str, now: float) -> None:
        self.fault, self.fault_until = fault, now + _REMARK_S


def _remember(recent: dict, key: str, value: float) -> None:
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > _KEPT:
        del recent[next(iter(recent))]
