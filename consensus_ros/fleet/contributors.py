"""Whose inputs a sum holds, and which of those robots share masks. Every robot works this out."""

from collections.abc import Collection, Iterable

from consensus_ros.fleet.graphs.rings import ring_position
from consensus_ros.fleet.model import Cohort, Fleet

# Under `masks: fleet`. So a contributor is hidden unless all of that many are curious.
MOST_PARTNERS = 32
_MASK_RING = 2  # The links of `topology: auto` use the first two.


def choose_contributors(fleet: Fleet, willing: Collection[str]) -> tuple[str, ...]:
    """From the linked robots that offer an input, in order. With none, there must be no sum."""
    chosen = whole_cohorts(fleet, willing)
    return tuple(sorted(chosen)) if len(chosen) >= fleet.fewest_contributors else ()


def whole_cohorts(fleet: Fleet, willing: Collection[str]) -> set[str]:
    """Those of the robots whose cohort, if they have one, is all there."""
    chosen = set(willing)
    return chosen.difference(*(one for one in fleet.cohorts if not chosen.issuperset(one)))


def mask_partners(contributors: Collection[str], robot: str) -> list[str]:
    """All the others, or in a large fleet the nearest each way on a ring."""
    if len(contributors) <= MOST_PARTNERS + 1:
        return [name for name in contributors if name != robot]
    ring = sorted(contributors, key=lambda name: ring_position(_MASK_RING, name))
    place, reach = ring.index(robot), MOST_PARTNERS // 2
    return [ring[(place + hops) % len(ring)] for hops in range(-reach, reach + 1) if hops]


def deal_cohorts(robots: Iterable[str], least_size: int) -> list[Cohort]:
    """As many as there can be, dealt in turn, so that robots with similar names are apart."""
    names = sorted(robots)
    count = len(names) // least_size
    return [tuple(names[first::count]) for first in range(count)]
