"""Find a smallest set of robots whose removal splits a graph.

networkx answers this with a whole maximum flow per robot, which takes many minutes at the limits
of a fleet. Even's test (SIAM J. Comput. 4, 1975) needs only short searches, because each robot has
to reach no more than the set of those before it.
"""

from collections import deque
from collections.abc import Collection
from itertools import combinations, islice
from random import Random

from consensus_ros.fleet.graphs.search import Graph, breadth_first


def smallest_cut(neighbors: Graph) -> frozenset[str]:
    """Return a minimum vertex cut of a connected graph; of a complete one, all robots but one."""
    peers = {robot: set(others) for robot, others in neighbors.items()}
    weakest = min(neighbors, key=lambda robot: len(neighbors[robot]))
    best = frozenset(neighbors[weakest])
    # Robots that are close together share many neighbours, so their paths are short.
    first = list(islice(breadth_first(neighbors, weakest), len(best)))
    for one, other in combinations(first, 2):
        if other not in peers[one]:
            best = _bottleneck(peers, one, peers[other], len(best)) or best
    # Any order gives a minimum. A scattered one soon puts a target near every robot.
    targets = set(first)
    rest = [robot for robot in neighbors if robot not in targets]
    for robot in Random(0).sample(rest, len(rest)):
        best = _bottleneck(peers, robot, targets, len(best)) or best
        targets.add(robot)
    return best


def groups_without(neighbors: Graph, cut: Collection[str]) -> list[list[str]]:
    """Return the connected groups that remain without `cut`, smallest first."""
    groups, placed = [], set(cut)
    for robot in neighbors:
        if robot not in placed:
            groups.append(sorted(breadth_first(neighbors, robot, cut)))
            placed.update(groups[-1])
    return sorted(groups, key=len)


def _bottleneck(
    peers: dict[str, set[str]], source: str, targets: set[str], paths: int
) -> frozenset[str] | None:
    """Return fewer than `paths` robots that block every way from `source` to `targets`, if any."""
    came_from = dict.fromkeys(peers[source] & targets, source)
    for _ in range(paths - len(came_from)):
        if cut := _add_path(peers, source, targets, came_from):
            return cut
    return None


def _add_path(
    peers: dict[str, set[str]], source: str, targets: set[str], came_from: dict[str, str]
) -> frozenset[str] | None:
    """Add one disjoint path to `came_from`, rerouting others, or return the robots in the way.

    A robot has an entrance and an exit, so that only one path can pass through it.
    """
    entered_from, left_from = {source: source}, {source: source}
    queue = deque([source])
    while queue:
        robot = queue.popleft()
        entrances = peers[robot].difference(entered_from)
        if robot in came_from and robot not in entered_from:
            entrances.add(robot)
        for entrance in entrances:
            entered_from[entrance] = robot
            if entrance in targets and entrance not in came_from:
                _reroute(source, entrance, entered_from, left_from, came_from)
                return None
            # Pass through a free robot, or go back along the path that holds it.
            onward = came_from.get(entrance, entrance)
            if onward not in left_from:
                left_from[onward] = entrance
                queue.append(onward)
    return frozenset(entered_from.keys() - left_from.keys())


def _reroute(
    source: str,
    robot: str,
    entered_from: dict[str, str],
    left_from: dict[str, str],
    came_from: dict[str, str],
) -> None:
    while robot != source:
        previous = entered_from[robot]
        if previous == robot:
            del came_from[robot]
        else:
            came_from[robot] = previous
        robot = left_from[previous]
