"""Whose inputs a sum holds. Every robot works this out for itself."""

from collections.abc import Collection, Iterable

from consensus_ros.fleet.model import Cohort, Fleet


def choose_contributors(fleet: Fleet, willing: Collection[str]) -> tuple[str, ...]:
    """From the linked robots that offer an input, in order. With none, there must be no sum."""
    chosen = whole_cohorts(fleet, willing)
    return tuple(sorted(chosen)) if len(chosen) >= fleet.fewest_contributors else ()


def whole_cohorts(fleet: Fleet, willing: Collection[str]) -> set[str]:
    """Those of the robots whose cohort, if they have one, is all there."""
    chosen = set(willing)
    return chosen.difference(*(one for one in fleet.cohorts if not chosen.issuperset(one)))


def deal_cohorts(robots: Iterable[str], least_size: int) -> list[Cohort]:
    """As many as there can be, dealt in turn, so that robots with similar names are apart."""
    names = sorted(robots)
    count = len(names) // least_size
    return [tuple(names[first::count]) for first in range(count)]
