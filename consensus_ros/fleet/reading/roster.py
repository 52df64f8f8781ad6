"""Read a fleet's robots and links, and refuse a graph that cannot work or exposes a robot."""

from consensus_ros.fleet.graphs import topologies
from consensus_ros.fleet.graphs.search import breadth_first
from consensus_ros.fleet.limits import MAX_NEIGHBORS, MAX_ROBOTS
from consensus_ros.fleet.model import Edge, Fleet
from consensus_ros.fleet.names import listed, robot_name_fault, suggestion
from consensus_ros.fleet.reading.settings import SettingsReader, words
from consensus_ros.fleet.reading.text import shown
from consensus_ros.fleet.reading.yaml_tree import Item, ParseError

_TOPOLOGIES = ("regular", "ring", "complete", "line", "star", "grid", "auto")


class RosterNames:
    """Finds the robots that another `key` of the file names, in any letter case."""

    def __init__(self, robots: tuple[str, ...], key: str) -> None:
        self._spellings, self._key = {robot.lower(): robot for robot in robots}, key

    def find(self, entry: Item) -> str:
        if robot := self._spellings.get(entry.text.lower()):
            return robot
        advice = suggestion(entry.text, list(self._spellings.values()), "Add it to robots.")
        raise ParseError(f"{self._key}: unknown robot {shown(entry.text)}. {advice}", entry.line)


def read_robots(settings: SettingsReader) -> tuple[str, ...]:
    """There are none under `robots: any`."""
    entries = words(settings.item("robots"), "robots must be a list of names")
    if [entry.text.lower() for entry in entries] == ["any"]:
        return ()
    if len(entries) > MAX_ROBOTS:
        raise settings.fault(
            "robots", f"there are {len(entries):,} robots, past the limit of {MAX_ROBOTS:,}."
        )
    if len(entries) < 2:
        raise settings.fault(
            "robots", "robots must list at least two names, with commas between, or be any."
        )
    robots: dict[str, str] = {}
    for entry in entries:
        name, folded = entry.text, entry.text.lower()
        fault = robot_name_fault(name)
        if robots.get(folded) == name:
            fault = "is repeated. List each robot once"
        elif folded in robots:
            fault = f"differs from {robots[folded]} only in letter case. Rename one"
        if fault:
            raise ParseError(f"robots: {shown(name)} {fault}.", entry.line)
        robots[folded] = name
    return tuple(robots.values())


def read_topology(settings: SettingsReader, robots: tuple[str, ...]) -> str | None:
    """None if the file lists the edges."""
    if "edges" in settings and "topology" in settings:
        raise settings.fault("edges", "edges and topology both describe the graph. Keep one.")
    default = "regular" if robots else "auto"
    topology = None if "edges" in settings else settings.choice("topology", default, _TOPOLOGIES)
    if not robots and topology != "auto":
        key = "topology" if topology else "edges"
        raise settings.fault(key, f"under `robots: any`, robots choose their links. Remove {key}.")
    return topology


def read_edges(settings: SettingsReader, robots: tuple[str, ...]) -> tuple[Edge, ...]:
    """There are none under `auto`, where the robots choose."""
    topology = read_topology(settings, robots)
    for key, owner in (("columns", "grid"), ("degree", "regular")):
        if key in settings and topology != owner:
            raise settings.fault(key, f"{key} goes with `topology: {owner}` only.")
    if topology == "auto":
        return ()
    if topology is None:
        pairs = _listed_links(settings.item("edges"), robots)
    else:
        # The other topologies give the file's order a meaning; this one has no need to.
        order = sorted(robots) if topology == "regular" else robots
        links = _named_links(settings, topology, len(robots))
        pairs = [(order[one], order[other]) for one, other in links]
    return tuple(sorted({(min(pair), max(pair)) for pair in pairs}))


def _named_links(settings: SettingsReader, topology: str, count: int) -> list[topologies.Link]:
    if topology == "grid":
        if "columns" not in settings:
            raise settings.fault("topology", "a grid needs the key columns.")
        return topologies.grid(count, settings.integer("columns", 1, 1, MAX_ROBOTS))
    if topology == "regular":
        degree = settings.integer("degree", 4, 2, MAX_NEIGHBORS)
        if count > degree and count * degree % 2:
            raise settings.fault(
                "degree", f"no graph gives {count} robots {degree} links each. Use an even degree."
            )
        return topologies.regular(count, degree)
    if topology in ("complete", "star") and count - 1 > MAX_NEIGHBORS:
        raise settings.fault(
            "topology",
            f"`topology: {topology}` gives a robot {count - 1} neighbours, past the limit of "
            f"{MAX_NEIGHBORS}. Use `topology: regular`.",
        )
    build = {
        "ring": topologies.ring,
        "complete": topologies.complete,
        "line": topologies.line,
        "star": topologies.star,
    }
    return build[topology](count)


def _listed_links(edges: Item, robots: tuple[str, ...]) -> list[Edge]:
    expected = "edges must be a list of pairs, such as [[pi1, pi2], [pi2, pi3]]"
    if edges.kind != "list":
        raise ParseError(f"{expected}.", edges.line)
    names, pairs = RosterNames(robots, "edges"), []
    for link in edges.children:
        ends = words(link, expected)
        if len(ends) != 2:
            raise ParseError(f"{expected}, but this link does not have two ends.", link.line)
        one, other = map(names.find, ends)
        if one == other:
            raise ParseError(f"edges: {one} is linked to itself. Remove that link.", link.line)
        pairs.append((one, other))
    return pairs


def check_graph(fleet: Fleet) -> None:
    if fleet.admits_any:
        return
    for robot, peers in fleet.neighbors.items():
        if len(peers) > MAX_NEIGHBORS:
            raise ParseError(
                f"{robot} has {len(peers)} neighbours, past the limit of {MAX_NEIGHBORS}."
            )
    reached = breadth_first(fleet.neighbors, fleet.robots[0])
    if apart := [robot for robot in fleet.robots if robot not in reached]:
        raise ParseError(
            f"the graph is disconnected: no links lead from {fleet.robots[0]} to {listed(apart)}. "
            "Add a link."
        )
    robot, peers = min(fleet.neighbors.items(), key=lambda entry: len(entry[1]))
    if len(peers) < fleet.min_neighbors:
        cause = (
            f"one neighbour, {peers[0]}, which could work out its input"
            if len(peers) == 1 and not fleet.has_fleet_masks
            else f"{len(peers)} neighbour{'s' * (len(peers) > 1)}, fewer than min_neighbors"
        )
        remedy = "Add a link" if len(fleet.robots) > len(peers) + 1 else "Add a robot"
        if fleet.is_direct and len(peers) == 1 and not fleet.has_fleet_masks:
            remedy = f"Set `masks: fleet`, which hides it on any graph. Or {remedy.lower()}"
        raise ParseError(f"{robot} has {cause}. {remedy}, or set min_neighbors: {len(peers)}.")
