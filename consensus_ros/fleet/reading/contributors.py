"""Read the keys that say who is in a direct sum: `masks`, `cohorts` and the timeouts."""

from consensus_ros.fleet.contributors import deal_cohorts
from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.model import Cohort, Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.reading.roster import RosterNames
from consensus_ros.fleet.reading.settings import SettingsReader, words
from consensus_ros.fleet.reading.yaml_tree import Item, ParseError
from consensus_ros.quantities.vector import MAX_WHOLE_COMPONENTS

_EXPECTED = "cohorts must be a size, such as 3, or lists of names, such as [[a, b, c], [d, e, f]]"


def read_masks(settings: SettingsReader, is_direct: bool, need: str) -> str:
    """`need` is what `why_fleet_masks` has found."""
    keys = ("cohorts", "owners", "step_timeout") if is_direct else ("cohorts",)
    cause = next(filter(settings.has_value, keys), need * is_direct)
    masks = settings.choice("masks", "fleet" if cause else Fleet.masks, ("links", "fleet"))
    if cause and masks != "fleet":
        verb, remedy = "need" if cause.endswith("s") else "needs", f", or {cause}" * (cause != need)
        raise settings.fault("masks", f"{cause} {verb} `masks: fleet`. Remove masks{remedy}.")
    return masks


def why_fleet_masks(fleet: Fleet) -> str:
    """What makes `masks: fleet` the default, and is known only once the quantities are read."""
    if fleet.claims:
        return "`verify: true`"
    if fleet.has_own_sums:
        return "a quantity with a sum of its own"
    return f"inputs of over {MAX_WHOLE_COMPONENTS:,} numbers" * fleet.is_long


def read_cohorts(settings: SettingsReader, fleet: Fleet) -> tuple[Cohort, ...]:
    """Sorted, and so is each cohort."""
    robots = fleet.robots
    if not settings.has_value("cohorts"):
        return ()
    if not robots:
        raise settings.fault(
            "cohorts", "cohorts split a roster, and `robots: any` has none. List the robots."
        )
    item = settings.item("cohorts")
    if item.kind != "scalar":
        return tuple(sorted(_listed_cohorts(item, fleet)))
    size = settings.integer("cohorts", 0, 2, MAX_ROBOTS)
    if size > len(robots):
        message = f"cohorts is {size}, but there are only {len(robots)} robots. Lower it."
        raise settings.fault("cohorts", message)
    return tuple(deal_cohorts(fleet, size))


def check_contributors(fleet: Fleet, settings: SettingsReader) -> None:
    needs_direct = {
        "cohorts": fleet.cohorts,
        "step_timeout": fleet.step_timeout_s,
        "masks": fleet.has_fleet_masks,
        "rejoin_timeout": fleet.rejoin_timeout_s,
    }
    for key, is_set in needs_direct.items():
        if is_set and not fleet.is_direct:
            what = "`masks: fleet`" if key == "masks" else key
            raise settings.fault(key, f"{what} needs `protocol: direct`. Add that.")
    if fleet.step_timeout_s:
        _check_step_timeout(fleet, settings)


def check_sums(fleet: Fleet, settings: SettingsReader) -> None:
    """Call this once the quantities are read."""
    own = [one for one in fleet.quantities if one.has_own_sum]
    if own and fleet.takes_steps:
        key = "optional" if own[0].is_optional else "period"
        raise settings.fault(
            "wait_for",
            f"under `wait_for: all` each step holds every quantity, so {own[0].name} cannot have "
            f"{key}. Remove one of the two.",
        )
    if fleet.rejoin_timeout_s and not any(one.drops for one in fleet.sums.values()):
        raise settings.fault(
            "rejoin_timeout",
            "under `on_link_loss: wait`, a sum waits for a missing robot without end. Remove "
            "rejoin_timeout, or set `on_link_loss: drop`.",
        )


def _check_step_timeout(fleet: Fleet, settings: SettingsReader) -> None:
    faults = {
        "needs `wait_for: all`. Add that": not fleet.takes_steps,
        "goes on without missing robots, so it cannot go with `on_link_loss: wait`. Remove one of"
        " the two": not fleet.drops,
        "goes on without missing robots, and rejoin_timeout waits for them. Remove one of the"
        " two": fleet.rejoin_timeout_s,
    }
    for fault in filter(faults.get, faults):
        raise settings.fault("step_timeout", f"step_timeout {fault}.")


def _listed_cohorts(item: Item, fleet: Fleet) -> list[Cohort]:
    if item.kind != "list":
        raise ParseError(f"{_EXPECTED}.", item.line)
    names, cohorts, placed = RosterNames(fleet.robots, "cohorts"), [], set()
    for group in item.children:
        entries = words(group, _EXPECTED)
        if len(entries) < 2:
            raise ParseError(f"{_EXPECTED}, but this cohort has fewer than two robots.", group.line)
        for entry in entries:
            if (robot := names.find(entry)) in placed:
                raise ParseError(f"cohorts: {robot} is repeated. List it once.", entry.line)
            placed.add(robot)
        cohorts.append(tuple(sorted(map(names.find, entries))))
        if not fleet.spans_min_owners(cohorts[-1]):
            raise ParseError(
                f"cohorts: {listed(cohorts[-1])} are of fewer owners than min_owners, which is "
                f"{fleet.min_owners}. An owner could switch its robot off, and read the rest.",
                group.line,
            )
    if left := [robot for robot in fleet.robots if robot not in placed]:
        raise ParseError(
            f"cohorts: no cohort has {listed(left)}. Put each robot in one.", item.line
        )
    return cohorts
