"""Whether a sum's quantities may be rounded to what their tolerance needs.

A robot of release 0.1.0 takes every digit of a total for true. And beside rounded inputs, the low
digits of the total would be its own alone. So all robots of a sum round, or none does. Each tells
each branch of the tree whether such a robot is on its own side.
"""

from collections.abc import Collection, Sequence

from consensus_ros.protocol.base.events import EventQueue
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.link.capabilities import Capability
from consensus_ros.protocol.transport.frames import PrecisionRequest


def may_round(
    neighbors: Collection[Neighbor], branches: Sequence[str], events: EventQueue, now: float
) -> bool:
    """Also tells the neighbours what has changed."""
    able = [one for one in neighbors if Capability.COARSE_WORDS in one.capabilities]
    unable = {one.link.peer for one in neighbors if one not in able}
    sides = unable | {one.link.peer for one in able if one.needs_fine and one.link.peer in branches}
    for neighbor in able:
        peer = neighbor.link.peer
        is_needed = peer in branches and bool(sides - {peer})
        if is_needed != neighbor.told_fine:
            neighbor.told_fine = is_needed
            neighbor.say(PrecisionRequest(is_needed))
    if sides:
        events.notice(
            f"adding quantities with all their digits, which can reveal inputs, since {min(sides)}"
            " or a robot beyond it says that it runs release 0.1.0",
            now,
        )
    return not sides
