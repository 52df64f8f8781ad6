"""Watching the robot's addresses, with a scout where the roaming rules ask for one."""

import math
from collections.abc import Callable, Sequence

from consensus_ros.protocol.base.report import LinkReport
from consensus_ros.ros.common import middleware, reexec
from consensus_ros.ros.node.roaming.addresses import Addresses, usable_addresses
from consensus_ros.ros.node.roaming.policy import Action, RoamingPolicy
from consensus_ros.ros.transport.discovery_probe import DiscoveryProbe, ProbeTarget

_FIRST_PAUSE_S = 2.0
_LONGEST_PAUSE_S = 60.0


class AddressWatcher:
    """Make this before the process's first node, and call `started` once that exists."""

    def __init__(self, moves: Sequence[float]) -> None:
        matters = reexec.POSSIBLE and middleware.is_dds() and not middleware.stays_on_this_machine()
        self._read: Callable[[], Addresses] = usable_addresses if matters else frozenset
        self._before = self._read()
        self.roaming = RoamingPolicy(self._before, moves, self._read)
        self._probe: DiscoveryProbe | None = None
        self._retry_at, self._pause_s = -math.inf, _FIRST_PAUSE_S

    def started(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        # After a change in between, nobody can say what DDS found.
        if self._read() != self._before:
            self.roaming = RoamingPolicy(frozenset(), self.roaming.moves, self._read)

    def must_move(
        self, links: Sequence[LinkReport], search: ProbeTarget | None, now: float
    ) -> bool:
        """Whether to replace the process image. `search` is for the neighbours not heard."""
        action = self.roaming.decide(links, now, bool(search and search.presence))
        wanted = search if action is Action.SCOUT else None
        if self._probe and self._probe.search != wanted:
            self.stop()
        if self._probe and (failure := self._probe.failure):
            self._retry_later(failure, now)
        if wanted and not self._probe and now >= self._retry_at:
            try:
                self._probe = DiscoveryProbe(wanted)
            except OSError as error:
                self._retry_later(f"cannot start ({error.strerror})", now)
        return action is Action.MOVE or bool(self._probe and self._probe.found)

    def stop(self) -> None:
        if self._probe:
            self._probe.stop()
            self._probe = None

    def _retry_later(self, failure: str, now: float) -> None:
        self.stop()
        self._warn(
            f"The process that looks for neighbours at the new address {failure}."
            f" Trying again in {self._pause_s:g} s."
        )
        self._retry_at = now + self._pause_s
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
