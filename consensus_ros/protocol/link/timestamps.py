"""The rising timestamps on one link, by which a packet shows that it is new and what it answers."""

from consensus_ros.protocol.base.messages import Packet


class Timestamps:
    """A timestamp is microseconds on its sender's steady clock."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_us = timeout_s * 1e6
        self.sent = 0
        self.heard = 0
        self._renewal = 0  # The latest with which the peer has asked to renew the session.
        self.echoed = 0  # The latest of ours that the peer has heard.
        self._sent_by_then = 0  # When `heard` came.
        self._heard_by_kind: dict[type, int] = {}

    def begin_session(self) -> None:
        self.heard, self._renewal, self._heard_by_kind = 0, 0, {}
        self.echoed = self._sent_by_then = self.sent

    def draw(self, now: float) -> int:
        self.sent = max(self.sent + 1, int(now * 1e6))
        return self.sent

    def is_replay(self, packet: Packet) -> bool:
        return packet.envelope.stamp <= self._heard_by_kind.get(type(packet), 0)

    def ran_backwards(self, stamp: int, echo: int) -> bool:
        """Whether this was plainly made after the packet with the highest stamp, yet is lower."""
        return stamp < self.heard and echo > self._sent_by_then + self._timeout_us

    def take(self, kind: type, stamp: int) -> bool:
        """Note an authentic packet, and say whether it is the peer's latest."""
        self._heard_by_kind[kind] = stamp
        if stamp <= self.heard:
            return False
        self.heard, self._sent_by_then = stamp, self.sent
        return True

    def take_renewal(self, stamp: int) -> bool:
        """Say whether the peer's request for a new session is its latest, and so no replay."""
        is_latest = stamp > max(self.heard, self._renewal)
        if is_latest:
            self._renewal = stamp
        return is_latest

    def take_echo(self, echo: int) -> bool:
        """Say whether an authentic echo is news."""
        if not self.echoed < echo <= self.sent:
            return False
        self.echoed = echo
        return True
