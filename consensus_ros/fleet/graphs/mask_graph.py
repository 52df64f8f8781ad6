"""Which contributors share masks under `masks: fleet`, whether or not they are linked."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from consensus_ros.fleet.graphs.rings import ring_position
from consensus_ros.fleet.limits import MAX_MASK_PARTNERS
from consensus_ros.fleet.model import Fleet

_MASK_RING = 2  # The links of `topology: auto` use the first two.


def mask_partners(fleet: Fleet, contributors: Collection[str], robot: str) -> list[str]:
    """All the others, or in a large fleet the nearest each way on a ring, and a few by owner."""
    if len(contributors) <= MAX_MASK_PARTNERS + 1:
        return [name for name in contributors if name != robot]
    ring = sorted(contributors, key=lambda name: ring_position(_MASK_RING, name))
    partners = _nearest(ring, robot, MAX_MASK_PARTNERS // 2)
    partners += _by_owner(fleet, ring, robot) if fleet.owners else ()
    return [name for name in dict.fromkeys(partners) if name != robot]


def _nearest(ring: Sequence[str], robot: str, reach: int) -> list[str]:
    place = ring.index(robot)
    return [ring[(place + hops) % len(ring)] for hops in range(-reach, reach + 1)]


def _by_owner(fleet: Fleet, ring: Sequence[str], robot: str) -> Iterator[str]:
    """A ring within each owner, and one pair between each two owners.

    An owner picks its robots' names, and so could surround a rival's robot on the fleet's ring.
    With these masks, the other robots stay connected without any set of whole owners.
    """
    robots, own = defaultdict(list), fleet.owner_of(robot)
    for name in ring:
        robots[fleet.owner_of(name)].append(name)
    yield from _nearest(robots[own], robot, 1)
    places = {owner: place for place, owner in enumerate(sorted(robots))}

    def paired(owner: str, other: str) -> str:
        """The owner's end of its pair with the other. Its robots take turns."""
        return robots[owner][places[other] % len(robots[owner])]

    yield from (paired(other, own) for other in places if paired(own, other) == robot)
