"""Whether a sum's quantities may be rounded to what their tolerance needs.

A robot of release 0.1.0 takes every digit of a total for true. And beside rounded inputs, the low
digits of the total would be its own alone. So all robots of a sum round, or none does. Each tells
each branch of the tree whether such a robot is on its own side.
"""

from collections.abc import Collection, Sequence

from consensus_ros.protocol.base.actions import EventQueue
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.transport.frames import PrecisionRequest


def may_round(
    neighbors: Collection[Neighbor], branches: Sequence[str], events: EventQueue, now: float
) -> bool:
    """Also tells the neighbours what has changed."""
    sides = {
        one.link.peer
        for one in neighbors
        if not one.can_round or (one.precision.needs_all_digits and one.link.peer in branches)
    }
    for neighbor in neighbors:
        if neighbor.can_round:
            peer = neighbor.link.peer
            neighbor.send_if_changed(PrecisionRequest(peer in branches and bool(sides - {peer})))
    if sides:
        events.notice(
            f"adding quantities with all their digits, which can reveal inputs, since {min(sides)}"
            " or a robot beyond it says that it runs release 0.1.0",
            now,
        )
    return not sides
