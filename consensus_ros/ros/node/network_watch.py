"""Watching the robot's addresses, with a scout where the roaming rules ask for one."""

from collections.abc import Callable, Sequence

from consensus_ros.protocol.base.report import LinkReport
from consensus_ros.ros.common import handover, middleware
from consensus_ros.ros.edges.scout import Scout, Search
from consensus_ros.ros.node.addresses import Addresses, usable_addresses
from consensus_ros.ros.node.roaming import Action, Roaming


class NetworkWatch:
    """Make this before the process's first node, and call `started` once that exists."""

    def __init__(self, moves: Sequence[float]) -> None:
        matters = (
            handover.POSSIBLE and middleware.is_dds() and not middleware.stays_on_this_machine()
        )
        self._read: Callable[[], Addresses] = usable_addresses if matters else frozenset
        self._before = self._read()
        self.roaming = Roaming(self._before, moves, self._read)
        self._scout: Scout | None = None

    def started(self) -> None:
        # After a change in between, nobody can say what DDS found.
        if self._read() != self._before:
            self.roaming = Roaming(frozenset(), self.roaming.moves, self._read)

    def must_move(self, links: Sequence[LinkReport], search: Search | None, now: float) -> bool:
        """Whether to replace the process image. `search` is for the neighbours not heard."""
        action = self.roaming.decide(links, now, bool(search and search.presence))
        wanted = search if action is Action.SCOUT else None
        if self._scout and self._scout.search != wanted:
            self.stop()
        if wanted and not self._scout:
            self._scout = Scout(wanted)
        return action is Action.MOVE or bool(self._scout and self._scout.found)

    def stop(self) -> None:
        if self._scout:
            self._scout.stop()
            self._scout = None
