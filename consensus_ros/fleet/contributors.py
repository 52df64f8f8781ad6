"""Whose inputs a sum holds. Every robot works this out for itself."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable

from consensus_ros.fleet.model import Cohort, Fleet
from consensus_ros.fleet.names import listed


def choose_contributors(fleet: Fleet, willing: Collection[str]) -> tuple[str, ...]:
    """From the linked robots that offer an input, in order. With none, there must be no sum."""
    chosen = eligible(fleet, willing)
    suffice = len(chosen) >= fleet.fewest_contributors and fleet.spans_min_owners(chosen)
    return tuple(chosen) if suffice else ()


def eligible(fleet: Fleet, willing: Collection[str]) -> list[str]:
    """The contributors, if they are enough. Beyond `max_robots`, an owner's last names relay."""
    return first_of_each_owner(fleet, sorted(whole_cohorts(fleet, willing)), fleet.max_robots)


def owner_shortage(fleet: Fleet, robots: Collection[str]) -> str:
    """A line that says so, if these robots are of fewer than `min_owners`."""
    if fleet.spans_min_owners(robots):
        return ""
    owners = sorted({*map(fleet.owner_of, robots)})
    who = f"only robots of {listed(owners)}" if owners else "no robots"
    return f"{who} can take part, and min_owners is {fleet.min_owners}"


def whole_cohorts(fleet: Fleet, willing: Collection[str]) -> set[str]:
    """Those of the robots whose cohort, if they have one, is all there."""
    chosen = set(willing)
    return chosen.difference(*(one for one in fleet.cohorts if not chosen.issuperset(one)))


def first_of_each_owner(
    fleet: Fleet, robots: Iterable[str], most: Callable[[str], int]
) -> list[str]:
    """The robots in their order, but no more than `most(owner)` of each owner."""
    if not fleet.owners:
        return list(robots)[: most("")]
    kept, counts = [], Counter[str]()
    for robot in robots:
        owner = fleet.owner_of(robot)
        counts[owner] += 1
        if counts[owner] <= most(owner):
            kept.append(robot)
    return kept


def deal_cohorts(fleet: Fleet, least_size: int) -> list[Cohort]:
    """Dealt in turn, so that robots with similar names, and so those of one owner, are apart.

    There are as many as can be dealt with robots of `min_owners` in each.
    """
    names = sorted(fleet.robots)
    for count in range(len(names) // least_size, 1, -1):
        cohorts = [tuple(names[first::count]) for first in range(count)]
        if all(map(fleet.spans_min_owners, cohorts)):
            return cohorts
    return [tuple(names)]
