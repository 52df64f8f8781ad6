"""Get a checked `Fleet` from a fleet file, or from the same keys in Python."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import yaml

from consensus_ros.errors import FleetWarning
from consensus_ros.fleet.graphs.rings import ring_edges
from consensus_ros.fleet.limits import MAX_DIMENSION, MAX_NEIGHBORS, MAX_ROBOTS
from consensus_ros.fleet.model import Fleet, Owner
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.reading.contributors import (
    check_contributors,
    check_sums,
    read_cohorts,
    read_masks,
    why_fleet_masks,
)
from consensus_ros.fleet.reading.owners import check_roster, read_min_owners, read_owners
from consensus_ros.fleet.reading.quantities import read_quantities, separate_verified
from consensus_ros.fleet.reading.roster import check_graph, read_edges, read_robots, read_topology
from consensus_ros.fleet.reading.settings import SettingsReader, fleet_settings, words
from consensus_ros.fleet.reading.text import expand, read_text, shown
from consensus_ros.fleet.reading.yaml_tree import (
    Item,
    ParseError,
    from_python,
    from_yaml,
    to_python,
)
from consensus_ros.quantities.vector import LARGEST, MAX_COMPONENTS, SMALLEST, tolerance_fault

_FEWEST_HIDDEN = 3  # Of two robots in a sum, each learns the other's input.
_NOT_DIRECT = {
    **dict.fromkeys(("cipher", "key_bits"), "makes no Paillier key"),
    **dict.fromkeys(("gain", "rate"), "has no continuous mode"),
}


def load_fleet(path: str | Path) -> Fleet:
    """Read a fleet file. Raises `BadInput`, and warns with `FleetWarning`."""
    path = expand(path)
    return _checked(str(path), lambda: from_yaml(read_text(path)))


def make_fleet(**keys: object) -> Fleet:
    """Build a fleet from the keys of a fleet file, with the same checks. None means the default."""
    given = {key: value for key, value in keys.items() if value is not None}
    return _checked("fleet settings", lambda: from_python(given))


def text_with_owners(path: Path, owners: Iterable[Owner]) -> str:
    """A valid fleet file that has `owners`, rewritten with these in their place."""
    keys = to_python(from_yaml(read_text(path)))
    keys = {key: value for key, value in keys.items() if key.lower() != "owners"}
    keys["owners"] = {name: {"authority": key, "max_robots": most} for name, key, most in owners}
    return yaml.safe_dump(keys, sort_keys=False, default_flow_style=None)


def _checked(source: str, parse: Callable[[], Item]) -> Fleet:
    try:
        settings = fleet_settings(parse())
        fleet = _read_and_check(settings, masks_need="")
        if need := why_fleet_masks(fleet):  # That changes other defaults.
            fleet = _read_and_check(settings, need)
        check_sums(fleet, settings)
        check_graph(fleet)
    except ParseError as error:
        raise error.located(source) from None
    for caution in _cautions(fleet, settings):
        warnings.warn(f"{source}: {caution}", FleetWarning, stacklevel=3)
    return fleet


def _read_and_check(settings: SettingsReader, masks_need: str) -> Fleet:
    fleet = _read_fleet(settings, masks_need)
    check_roster(fleet, settings)
    fleet = replace(fleet, cohorts=read_cohorts(settings, fleet))
    check_contributors(fleet, settings)
    _check_membership(fleet, settings)
    _check_protocol(fleet, settings)
    if "quantities" in settings:
        return _add_quantities(fleet, settings)
    if message := tolerance_fault(fleet.tolerance, fleet.bound):
        raise settings.fault("tolerance" if "tolerance" in settings else "bound", message)
    return fleet


def _read_fleet(settings: SettingsReader, masks_need: str) -> Fleet:
    name, robots = settings.name("fleet"), read_robots(settings)
    key_bits = settings.integer("key_bits", Fleet.key_bits, 2048, 3072)
    if key_bits not in (2048, 3072):
        raise settings.fault("key_bits", "key_bits must be 2048 or 3072.")
    auto = read_topology(settings, robots) == "auto"
    # A robot that chooses its links needs room for new ones beside the old.
    most = MAX_NEIGHBORS // 2 if auto else MAX_NEIGHBORS
    protocol = settings.choice("protocol", Fleet.protocol, ("private", "paper", "direct"))
    owners, masks = read_owners(settings), read_masks(settings, protocol == "direct", masks_need)
    least_links, fewest = Fleet.min_neighbors, _FEWEST_HIDDEN if auto else Fleet.min_participants
    if masks == "fleet":
        possible = len(robots) or sum(owner.max_robots for owner in owners) or MAX_ROBOTS
        least_links, fewest = 1, max(2, min(_FEWEST_HIDDEN, possible))
    min_neighbors = settings.integer("min_neighbors", least_links, 1, most)
    if "min_participants" in settings:
        fewest = settings.integer("min_participants", fewest, 2, MAX_ROBOTS)
    step_timeout_s = 0.0
    if settings.has_value("step_timeout"):
        step_timeout_s = settings.number("step_timeout", None, 0.001, 86400, unit="s")
    on_link_loss = "drop" if auto or step_timeout_s else Fleet.on_link_loss
    fleet = Fleet(
        name=name,
        robots=robots,
        edges=read_edges(settings, robots),
        dimension=settings.integer("dimension", Fleet.dimension, 1, MAX_COMPONENTS),
        bound=settings.number("bound", Fleet.bound, SMALLEST, LARGEST),
        tolerance=settings.number("tolerance", Fleet.tolerance, SMALLEST, LARGEST),
        period_s=settings.number("period", Fleet.period_s, 0, 86400, unit="s"),
        mode=settings.choice("mode", Fleet.mode, ("average", "continuous")),
        gain=settings.number("gain", Fleet.gain, 1e-6, 1e6),
        rate_hz=settings.number("rate", Fleet.rate_hz, 0.01, 1000, unit="hz"),
        protocol=protocol,
        cipher=settings.choice("cipher", Fleet.cipher, ("fast", "standard")),
        key_bits=key_bits,
        on_link_loss=settings.choice("on_link_loss", on_link_loss, ("wait", "drop")),
        link_timeout_s=settings.number("link_timeout", Fleet.link_timeout_s, 0.01, 3600, unit="s"),
        min_neighbors=min_neighbors,
        auto=auto,
        admits_any=not robots,
        min_participants=fewest,
        revoked=_read_revoked(settings),
        wait_for=settings.choice("wait_for", Fleet.wait_for, ("any", "all")),
        masks=masks,
        rejoin_timeout_s=settings.number("rejoin_timeout", 0.0, 0, 86400, unit="s"),
        owners=owners,
        min_owners=read_min_owners(settings, owners),
        step_timeout_s=step_timeout_s,
    )
    return replace(fleet, edges=ring_edges(fleet, robots)) if auto else fleet


def _read_revoked(settings: SettingsReader) -> frozenset[str]:
    if "revoked" not in settings:
        return frozenset()
    found = set()
    for entry in words(settings.item("revoked"), "revoked must be a list of fingerprints"):
        # OpenSSL prints fingerprints in capitals, with colons.
        digits = entry.text.lower().replace(":", "")
        if re.fullmatch("[0-9a-f]{64}", digits):
            found.add(digits)
        elif digits not in ("", "~", "null", "none"):
            raise ParseError(
                f"revoked: {shown(entry.text)} is not a fingerprint of 64 hexadecimal digits.",
                entry.line,
            )
    return frozenset(found)


def _check_membership(fleet: Fleet, settings: SettingsReader) -> None:
    key, what = (
        ("robots", "`robots: any`") if fleet.admits_any else ("topology", "`topology: auto`")
    )
    if fleet.auto and not fleet.is_direct:
        raise settings.fault(key, f"{what} needs `protocol: direct`. Add that.")
    waits = fleet.takes_steps and not fleet.step_timeout_s
    for other, is_set in (("on_link_loss", not fleet.drops), ("wait_for", waits)):
        if fleet.auto and is_set:
            remedy = f"Remove {other}" + ", or set step_timeout" * (other == "wait_for")
            message = f"{what} goes on with whoever is there, so it waits for none. {remedy}."
            raise settings.fault(other, message)
    if fleet.min_participants and not fleet.is_direct:
        raise settings.fault("min_participants", "min_participants needs `protocol: direct`.")
    if fleet.min_participants > fleet.capacity:
        raise settings.fault(
            "min_participants",
            f"min_participants is {fleet.min_participants}, but there are only {fleet.capacity} "
            "robots. Lower it, or add robots.",
        )


def _check_protocol(fleet: Fleet, settings: SettingsReader) -> None:
    if not fleet.is_direct:
        if fleet.dimension > MAX_DIMENSION:
            raise settings.fault(
                "dimension",
                f"dimension is {fleet.dimension}, outside the limits of 1 to {MAX_DIMENSION}. "
                f"`protocol: direct` takes up to {MAX_COMPONENTS:,}.",
            )
        if fleet.takes_steps:
            raise settings.fault("wait_for", "`wait_for: all` needs `protocol: direct`. Add that.")
        return
    if fleet.is_continuous:
        raise settings.fault(
            "mode",
            "`protocol: direct` has no continuous mode. Remove one of the two; for averages at a "
            "control loop's rate, keep direct and lower period.",
        )
    for key, why in _NOT_DIRECT.items():
        if key in settings:
            raise settings.fault(key, f"`protocol: direct` {why}, so it takes no {key}. Remove it.")
    if fleet.takes_steps and fleet.drops and not fleet.step_timeout_s:
        raise settings.fault(
            "wait_for",
            "`wait_for: all` needs every robot in every result, so it cannot go with "
            "`on_link_loss: drop`. Remove one of the two, or set step_timeout.",
        )


def _add_quantities(fleet: Fleet, settings: SettingsReader) -> Fleet:
    if not fleet.is_direct:
        raise settings.fault("quantities", "quantities need `protocol: direct`. Add that.")
    defaults = {"bound": fleet.bound, "tolerance": fleet.tolerance}
    quantities = read_quantities(settings, fleet.capacity, defaults)
    if not fleet.takes_steps:
        quantities = separate_verified(quantities, fleet.period_s)
    quantities = tuple(replace(one, is_narrow=fleet.has_fleet_masks) for one in quantities)
    return replace(fleet, quantities=quantities, dimension=sum(one.size for one in quantities))


def _cautions(fleet: Fleet, settings: SettingsReader) -> list[str]:
    cautions, sums = [], fleet.sums.values()
    if fleet.min_neighbors == 1 and not fleet.has_fleet_masks:
        leaves = [robot for robot, peers in fleet.neighbors.items() if len(peers) == 1]
        cautions.append(
            "min_neighbors: 1 allows a robot with one neighbour, which could work out its input."
            + (f" That exposes {listed(leaves)}." if leaves else "")
        )
    if fleet.has_fleet_masks and any(one.fewest_contributors < _FEWEST_HIDDEN for one in sums):
        cautions.append("a sum may hold just two robots, and each then learns the other's input.")
    if fleet.cohorts and not any(one.drops for one in sums):
        cautions.append(
            "under `on_link_loss: wait` every sum has all robots, so cohorts do nothing."
        )
    if "min_owners" in settings and fleet.is_continuous:
        cautions.append("`mode: continuous` has no sums, so it ignores min_owners.")
    idle = [key for key in ("gain", "rate") if key in settings]
    if idle and not fleet.is_continuous:
        cautions.append(f"only `mode: continuous` uses {listed(idle)}.")
    return cautions
