"""Which contributors share masks under `masks: fleet`, whether or not they are linked."""

from collections.abc import Collection

from consensus_ros.fleet.graphs.rings import ring_position
from consensus_ros.fleet.limits import MAX_MASK_PARTNERS

_MASK_RING = 2  # The links of `topology: auto` use the first two.


def mask_partners(contributors: Collection[str], robot: str) -> list[str]:
    """All the others, or in a large fleet the nearest each way on a ring."""
    if len(contributors) <= MAX_MASK_PARTNERS + 1:
        return [name for name in contributors if name != robot]
    ring = sorted(contributors, key=lambda name: ring_position(_MASK_RING, name))
    place, reach = ring.index(robot), MAX_MASK_PARTNERS // 2
    return [ring[(place + hops) % len(ring)] for hops in range(-reach, reach + 1) if hops]
