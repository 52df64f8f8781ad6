"""Watches the robot's addresses, and runs a discovery probe when the restart policy says so."""

from collections.abc import Callable, Sequence

from consensus_ros.protocol.base.report import LinkReport
from consensus_ros.ros.common import middleware, reexec
from consensus_ros.ros.node.roaming.ip_addresses import Addresses, usable_addresses
from consensus_ros.ros.node.roaming.restart_policy import Action, RestartPolicy
from consensus_ros.ros.transport.discovery_probe import DiscoveryProbe, ProbeTarget

_FIRST_BACKOFF_S = 2.0
_LONGEST_BACKOFF_S = 60.0


class AddressWatcher:
    """Make this before the process's first node, and call `started` once that exists."""

    def __init__(self, restart_times: Sequence[float]) -> None:
        matters = reexec.POSSIBLE and middleware.is_dds() and not middleware.stays_on_this_machine()
        self._read: Callable[[], Addresses] = usable_addresses if matters else frozenset
        self._before = self._read()
        self.policy = RestartPolicy(self._before, restart_times, self._read)
        self._probe: DiscoveryProbe | None = None
        self._retry_at: float | None = None
        self._backoff_s = _FIRST_BACKOFF_S

    def started(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        # After a change in between, nobody can say what DDS found.
        if self._read() != self._before:
            self.policy = RestartPolicy(frozenset(), self.policy.restart_times, self._read)

    def must_restart(
        self, links: Sequence[LinkReport], target: ProbeTarget | None, now: float
    ) -> bool:
        """Whether to replace the process image. `target` is for the neighbours not heard."""
        action = self.policy.decide(links, now, bool(target and target.beacon_topic))
        wanted = target if action is Action.PROBE else None
        if self._probe and self._probe.target != wanted:
            self.stop()
        if self._probe and (failure := self._probe.failure):
            self._retry_later(failure, now)
        if wanted and not self._probe and (self._retry_at is None or now >= self._retry_at):
            try:
                self._probe = DiscoveryProbe(wanted)
            except OSError as error:
                self._retry_later(f"cannot start ({error.strerror})", now)
        return action is Action.RESTART or bool(self._probe and self._probe.found)

    def stop(self) -> None:
        if self._probe:
            self._probe.stop()
            self._probe = None

    def _retry_later(self, failure: str, now: float) -> None:
        self.stop()
        self._warn(
            f"The process that looks for neighbours at the new address {failure}."
            f" Trying again in {self._backoff_s:g} s."
        )
        self._retry_at = now + self._backoff_s
        self._backoff_s = min(2 * self._backoff_s, _LONGEST_BACKOFF_S)
