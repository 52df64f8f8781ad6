"""What a program and its node tell each other. The fields mirror `msg/`, which describes them."""

from collections.abc import Sequence
from typing import NamedTuple

from consensus_ros.quantities.vector import MAX_WHOLE_COMPONENTS

RECEIVING, WAITING = 0, 1  # The other statuses are those of `Verdict`.

REPEAT_S = 0.5
LEASE_S = 3.0
# Of a long input or result. It fits the shared memory that Fast DDS sets aside for a process.
_SLICE_NUMBERS = 1 << 15


class StepInput(NamedTuple):
    client: str
    request: int = 0
    closing: bool = False
    node: str = ""
    number: int = 0
    is_next: bool = False
    size: int = 0
    offset: int = 0
    result_offset: int = 0
    values: Sequence[float] = ()


class StepOutput(NamedTuple):
    client: str
    request: int
    node: str
    status: int
    received: int = 0
    next_number: int = 0
    reason: str = ""
    participants: int = 0
    members_epoch: int = 0
    size: int = 0
    offset: int = 0
    values: Sequence[float] = ()


def slice_at(numbers: Sequence[float], offset: int) -> Sequence[float]:
    """What one message holds from there on."""
    is_whole = len(numbers) <= MAX_WHOLE_COMPONENTS
    return numbers[offset : len(numbers) if is_whole else offset + _SLICE_NUMBERS]
