"""What an owner can learn of the others' inputs, given that its robots pool all that they see."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from consensus_ros.fleet.graphs.cuts import groups_without
from consensus_ros.fleet.model import Fleet


class ExposedGroup(NamedTuple):
    """Other robots whose sum is learnt. It `takes_two_sums` if one must be taken from another."""

    robots: tuple[str, ...] = ()
    takes_two_sums: bool = False


class OwnerExposure(NamedTuple):
    """The smallest exposed group for an owner `alone`, and together with each of the others."""

    alone: ExposedGroup
    with_others: dict[str, ExposedGroup]


def assess_owners(fleet: Fleet) -> dict[str, OwnerExposure]:
    """Under `robots: any`, the groups have made-up names."""
    names = [owner.name for owner in fleet.owners]
    robots = _possible_robots(fleet)
    separable = _separable_groups(fleet, robots)

    def smallest(*owners: str) -> ExposedGroup:
        own = {robot for robot in set(robots).union(*separable) if fleet.owner_of(robot) in owners}
        groups = [ExposedGroup(tuple(one)) for one in _groups_in_one_sum(fleet, robots, own)]
        groups += [ExposedGroup(tuple(sorted(set(one) - own)), True) for one in separable]
        found = (group for group in groups if group.robots)
        return min(found, key=lambda group: len(group.robots), default=ExposedGroup())

    return {
        name: OwnerExposure(
            smallest(name), {other: smallest(name, other) for other in names if other != name}
        )
        for name in names
    }


def _possible_robots(fleet: Fleet) -> list[str]:
    if not fleet.admits_any:
        return sorted(fleet.robots)
    enough = fleet.min_participants + 1
    return [
        f"{owner.name}_{place + 1}"
        for owner in fleet.owners
        for place in range(min(owner.max_robots, enough))
    ]


def _groups_in_one_sum(fleet: Fleet, robots: list[str], own: Collection[str]) -> list[list[str]]:
    """The sets of other robots that masks connect."""
    others = [robot for robot in robots if robot not in own]
    if fleet.has_fleet_masks or not others:
        return [others]
    if not fleet.masks_inputs:
        return [[one] for one in others if any(peer in own for peer in fleet.neighbors[one])]
    return groups_without(fleet.neighbors, own)


def _separable_groups(fleet: Fleet, robots: list[str]) -> list[Collection[str]]:
    """Each robot or cohort that a sum may lack, all those that every sum holds, and any swaps."""
    if not fleet.drops:
        return []
    units = fleet.cohorts or [(robot,) for robot in robots]
    if not fleet.is_direct:
        return list(units)  # The exchange converges before a robot knows who takes part.
    counts = Counter(map(fleet.owner_of, robots))

    def may_lack(unit: Collection[str]) -> bool:
        rest = counts - Counter(map(fleet.owner_of, unit))
        return len(rest) >= fleet.min_owners and rest.total() >= fleet.min_participants

    optional = list(filter(may_lack, units))
    # Without a roster, one robot can take another's place, which shows their difference.
    swaps = [(f"{name}_1", f"{name}_spare") for name in fleet.owner_names if fleet.admits_any]
    return [*optional, set(robots).difference(*optional), *swaps]
