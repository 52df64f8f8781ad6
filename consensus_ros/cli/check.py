"""`consensus-ros check`: validate a fleet file, and say who could learn what."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import click

from consensus_ros.cli.check_owners import owner_facts, owner_lines
from consensus_ros.cli.check_privacy import privacy_advice, privacy_sections
from consensus_ros.cli.check_proofs import proof_facts, proof_lines
from consensus_ros.cli.common import fleet_argument, json_option, print_json
from consensus_ros.crypto.group import require_library
from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.fleet.cautions import cautions
from consensus_ros.fleet.file import load_fleet
from consensus_ros.fleet.graphs.exposure import Exposure, assess
from consensus_ros.fleet.graphs.rings import tolerance_by_size, with_roster
from consensus_ros.fleet.limits import LOSSY_LINK_DIMENSION
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import counted
from consensus_ros.fleet.settings import settings_of
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.discovery.damping import tolerated_delay_s
from consensus_ros.protocol.exchange.step_size import expected_rounds
from consensus_ros.protocol.membership.spanning_tree import fixed_tree
from consensus_ros.protocol.transport.stream import SEGMENT_BYTES
from consensus_ros.quantities.kind import Quantity
from consensus_ros.quantities.scale import WORD_BYTES

_MANY_ROUNDS = 75
_SHORT_PERIOD_S = 1.0


@click.command("check")
@fleet_argument
@json_option
def command(fleet_file: Path, as_json: bool) -> None:
    """Validate a fleet file, and say who could learn what."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FleetWarning)
        fleet = load_fleet(fleet_file)
    # Without a roster, the figures are those of a few robots that all hear each other.
    named, fleet = fleet, with_roster(fleet)
    exposure = assess(fleet.most_exposed)
    if fleet.auto:
        exposure = replace(exposure, suggested_links=(), links_against_forcing_out=())
    if fleet.admits_any:
        exposure = replace(exposure, coalitions=(), all_coalitions_listed=True)
    warning_lines = [str(warning.message) for warning in caught] + cautions(fleet, exposure)
    try:
        require_library(fleet)
    except BadInput as lack:
        warning_lines.append(f"On this machine, {lack}")
    direct = fleet.is_direct
    rounds = expected_rounds(fleet) if not fleet.is_continuous and not direct else None
    if as_json:
        effort = {
            "expected_rounds": rounds,
            "hops": fixed_tree(fleet).hops if direct else None,
            "suggest_direct": _why_direct(fleet, rounds) or None,
        }
        print_json(
            {
                **_facts(fleet, exposure),
                **effort,
                "robots": named.robots,
                "edges": named.edges,
                "attendance": [one._asdict() for one in tolerance_by_size(named)],
                "warnings": warning_lines,
            }
        )
        return
    click.echo(f"{fleet_file} is valid.\n")
    for heading, lines in _sections(fleet, exposure, rounds, warning_lines).items():
        for place, line in enumerate(lines):
            click.echo(f"{'' if place else heading:<12}{line}")


def _facts(fleet: Fleet, exposure: Exposure) -> dict[str, object]:
    return {
        "fleet": fleet.name,
        "digest": fleet.digest.hex(),
        "settings": settings_of(fleet),
        "quantities": {
            one.name: {**one.settings, "reveals": one.reveals, **_own_sum_facts(fleet, one)}
            for one in fleet.quantities
        },
        "proofs": proof_facts(fleet),
        "diameter": fleet.diameter,
        "tolerated_colluders": exposure.tolerated_colluders,
        "cut_robots": exposure.cut_robots,
        "smallest_coalitions": [coalition._asdict() for coalition in exposure.coalitions],
        "all_coalitions_listed": exposure.all_coalitions_listed,
        "tolerated_failures": exposure.tolerated_failures,
        "suggested_links": exposure.suggested_links,
        "suggested_links_suffice": exposure.suggested_links_suffice,
        "cohorts": fleet.cohorts,
        "owners": owner_facts(fleet.most_exposed),
        "can_be_forced_out": exposure.can_be_forced_out,
        "links_against_forcing_out": exposure.links_against_forcing_out,
    }


def _own_sum_facts(fleet: Fleet, quantity: Quantity) -> dict[str, object]:
    if not quantity.has_own_sum:
        return {}
    own = fleet.sums[quantity.name]
    return {"period": own.period_s, "optional": quantity.is_optional, "digest": own.digest.hex()}


def _own_sums(fleet: Fleet) -> list[str]:
    lines = []
    for name, own in list(fleet.sums.items())[1:]:
        who = f"{own.fewest_contributors} or more" if own.may_lack_robots else "all"
        lines.append(
            f"{name}: period {own.period_s:g} s, among {who} robots, about "
            f"{counted(_pieces(own), 'piece')} each way, digest {own.digest.hex()[:16]}"
        )
    return lines


def _pieces(fleet: Fleet) -> int:
    return math.ceil((Layout(fleet).size * WORD_BYTES + 1) / SEGMENT_BYTES)


def _sections(
    fleet: Fleet, exposure: Exposure, rounds: int | None, warning_lines: list[str]
) -> dict[str, list[str]]:
    sections = {
        "Fleet": [
            f"{fleet.name}: {len(fleet.robots)} robots, {counted(len(fleet.edges), 'link')}, "
            f"diameter {fleet.diameter}"
        ],
        "Digest": [f"{fleet.digest.hex()[:16]} (must be the same on every robot)"],
        **privacy_sections(fleet.most_exposed, exposure),
        "Owners": owner_lines(fleet.most_exposed),
        "Failures": _failures(fleet, exposure),
        "Rounds": [] if rounds is None else [f"About {rounds:,} to agree"],
        "Sums": _sums(fleet.sums[""]) if fleet.is_direct else [],
        "Own sums": _own_sums(fleet),
        "Proofs": proof_lines(fleet),
        "Quantities": [
            f"{one.name} ({one.kind}), besides its result, reveals {one.reveals}"
            for one in fleet.quantities
        ],
        "Advice": [*privacy_advice(fleet, exposure), *filter(None, [_why_direct(fleet, rounds)])],
        "Warnings": warning_lines or ["None"],
        "Settings": _rows([f"{key}: {value}" for key, value in settings_of(fleet).items()]),
    }
    if fleet.auto:
        size = "any certified robot" if fleet.admits_any else counted(len(fleet.robots), "robot")
        sections["Fleet"] = [f"{fleet.name}: {size}, linked among those that hear each other"]
        sections["Failures"] = [
            f"Whoever is on agrees{_condition(fleet)}, and `status` shows who that is",
            "A robot is left out until it is steady if it keeps restarting or losing its links,",
            f"or takes twice as long as the rest and {tolerated_delay_s(fleet) * 1e3:g} ms more",
        ]
        sections["Sums"] = sections["Sums"][1:]
    return sections


def _condition(fleet: Fleet) -> str:
    """What those that are on need for a result."""
    if not fleet.may_lack_robots:
        return " only once all are"
    owners = f" of {counted(fleet.min_owners, 'owner')}" * bool(fleet.owners)
    cohorts = " in whole cohorts" * bool(fleet.cohorts)
    return f" once there are {fleet.fewest_contributors} robots{owners}{cohorts}"


def _sums(fleet: Fleet) -> list[str]:
    who = "every robot has" if fleet.takes_steps else "any robot has"
    lines = [
        f"{counted(fixed_tree(fleet).hops, 'hop')} over a tree, with about "
        f"{counted(_pieces(fleet), 'piece')} each way on each of its links",
        f"One starts when {who} a new input. Two reveal the sum of what changed between them",
    ]
    if fleet.step_timeout_s:
        lines[-1] = (
            f"A step closes once all are ready, or {fleet.step_timeout_s:g} s after "
            f"{fleet.fewest_contributors} were. Its inputs must have numbers"
        )
    if fleet.is_long:
        megabytes = Layout(fleet).size * WORD_BYTES / 1e6
        lines.append(f"A long input, of {megabytes:,.1f} MB as words, flows through in slices")
    if (fleet.cohorts or fleet.rejoin_timeout_s) and not fleet.step_timeout_s:
        lines.append("Neither rejoin_timeout nor cohorts hides an input that changes alone")
    return lines


def _why_direct(fleet: Fleet, rounds: int | None) -> str:
    """Where the exchange would be slow or need a clean link."""
    if rounds is None or fleet.follows_paper:
        return ""
    if fleet.dimension > LOSSY_LINK_DIMENSION:
        cause = "long vectors make the exchange slow, and need a clean link"
    elif rounds > _MANY_ROUNDS:
        cause = f"the exchange takes about {rounds:,} rounds on this graph"
    elif fleet.period_s < _SHORT_PERIOD_S:
        cause = "the exchange takes longer than this period"
    else:
        return ""
    return f"Try `protocol: direct`, which takes {counted(fixed_tree(fleet).hops, 'hop')}: {cause}"


def _rows(items: list[str]) -> list[str]:
    return [", ".join(items[first : first + 4]) for first in range(0, len(items), 4)]


def _failures(fleet: Fleet, exposure: Exposure) -> list[str]:
    spare = exposure.tolerated_failures
    survives = f"any {counted(spare, 'failure')}" if spare else "none"
    lines = [f"Under `on_link_loss: drop`, survives {survives} before a robot must withdraw"]
    if exposure.connectivity <= spare:
        lines.append(f"{counted(exposure.connectivity, 'failure')} can split the fleet")
    if fleet.on_link_loss == "wait" and not fleet.is_continuous:
        lines.append("Under `wait`, as set, there is no result while a robot is missing")
    return lines
