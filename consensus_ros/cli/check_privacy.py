"""The lines in which `check` says who could learn what."""

from consensus_ros.fleet.graphs.exposure import Exposure
from consensus_ros.fleet.graphs.rings import tolerance_by_size
from consensus_ros.fleet.limits import MAX_MASK_PARTNERS
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import counted, listed

_MOST_COALITIONS_SHOWN = 6
_MOST_COHORTS_SHOWN = 12


def privacy_sections(fleet: Fleet, exposure: Exposure) -> dict[str, list[str]]:
    """By heading. A fleet that chooses its own links has no graph to tell of."""
    if fleet.has_fleet_masks:
        return {
            "Colluders": _colluders_on_any_graph(fleet, exposure),
            "Cut robots": [] if fleet.auto else _cut_robots(fleet, exposure),
            "Cohorts": _cohorts(fleet),
        }
    if fleet.auto:
        return {"Colluders": _colluders_by_size(fleet)}
    return {
        "Colluders": _colluders(fleet, exposure),
        "Cut robots": _cut_robots(fleet, exposure),
        "Coalitions": _coalitions(exposure),
    }


def privacy_advice(fleet: Fleet, exposure: Exposure) -> list[str]:
    lines = _links_to_add(exposure)
    if fleet.is_direct and not fleet.has_fleet_masks:
        lines.append("Set `masks: fleet`, so that what a sum hides does not depend on the links")
    return lines


def _colluders_on_any_graph(fleet: Fleet, exposure: Exposure) -> list[str]:
    if not fleet.may_lack_robots:
        return [*_colluders(fleet, exposure), "That holds on any graph, for all robots share masks"]
    most = f", or {MAX_MASK_PARTNERS - 1} if that is less" * (
        fleet.capacity > MAX_MASK_PARTNERS + 1
    )
    return [
        f"Each sum among n robots tolerates n - 2{most}, on any graph",
        f"A sum may have only {fleet.fewest_contributors} robots, and two sums can be subtracted",
    ]


def _cut_robots(fleet: Fleet, exposure: Exposure) -> list[str]:
    if not exposure.cut_robots:
        return ["None" if exposure.connectivity > 1 else "None that learns anything by it"]
    power = "can cut a side off, and subtract" if fleet.has_fleet_masks else "learns a partial sum"
    return [f"{listed(exposure.cut_robots, 20)}: each alone {power}"]


def _cohorts(fleet: Fleet) -> list[str]:
    lines = [listed(cohort, 20) for cohort in fleet.cohorts[:_MOST_COHORTS_SHOWN]]
    if more := len(fleet.cohorts) - len(lines):
        lines.append(f"and {more} more")
    return lines


def _colluders(fleet: Fleet, exposure: Exposure) -> list[str]:
    tolerated = exposure.tolerated_colluders
    if not fleet.masks_inputs:
        return [f"The graph tolerates {tolerated}, but without masks every neighbour learns a part"]
    if tolerated == 0:
        return ["Tolerates 0: a robot can learn more than the average by itself"]
    who = "no single robot learns" if tolerated == 1 else f"no {tolerated} robots together learn"
    what = "the totals" if fleet.quantities else "the average"
    return [f"Tolerates {tolerated}: {who} more than {what}"]


def _colluders_by_size(fleet: Fleet) -> list[str]:
    lines = ["If those that are on all hear each other:"]
    for least, most, agrees, colluders, failures in tolerance_by_size(fleet):
        span = f"{least}" if least == most else f"{least} to {most:,}"
        holds = f"tolerates {counted(colluders, 'colluder')} and {counted(failures, 'failure')}"
        lines.append(f"{span} on: {holds if agrees else 'no result'}")
    return [*lines, "Otherwise fewer. A robot reports any cut robot that it cannot link around"]


def _coalitions(exposure: Exposure) -> list[str]:
    lines = []
    for members, exposed in exposure.coalitions[:_MOST_COALITIONS_SHOWN]:
        secret = "the input of" if len(exposed) == 1 else "the sum of"
        lines.append(f"{listed(members)} would learn {secret} {listed(exposed)}")
    if not exposure.all_coalitions_listed:
        lines.append("There may be others of this size")
    elif more := len(exposure.coalitions) - len(lines):
        lines.append(f"and {more} more of this size")
    return lines


def _links_to_add(exposure: Exposure) -> list[str]:
    if not exposure.suggested_links:
        return []
    links = ", ".join(f"[{one}, {other}]" for one, other in exposure.suggested_links)
    goal = counted(exposure.tolerated_colluders + 1, "colluder")
    if exposure.suggested_links_suffice:
        return [f"To tolerate {goal}, add {links}"]
    degree = exposure.tolerated_colluders + 2
    lines = [f"To tolerate {goal} takes many links. Start with {links}"]
    return [*lines, f"or try `topology: regular` with `degree: {max(4, degree + degree % 2)}`"]
