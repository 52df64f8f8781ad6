"""Telling a link that loses exchanges from a neighbour that is only waiting for others."""

from typing import NamedTuple

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.exchange.epoch_throttle import EPOCH_PAUSE_S
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.protocol.link.link import Link

_PATIENCE = 3  # In timeouts. At 30% loss, that is a dozen tries or more.
_ROUND_TRIPS = 4
# For one component on one link: about twenty times what a laptop takes.
_WORK_S = {"fast": 0.03, "standard": 0.5}


def grace_s(fleet: Fleet, peer: str) -> float:
    """How long an honest neighbour with a slow processor may take over a request."""
    components = len(fleet.neighbors[peer]) * fleet.dimension
    return components * _WORK_S[fleet.cipher] * (fleet.key_bits / 2048) ** 3 + EPOCH_PAUSE_S


class _Repeats(NamedTuple):
    """When a reply first went out, and when the peer last asked for it again."""

    answered_at: float
    asked_at: float


class StallDetector:
    """What a live link owes one channel, and since when.

    A neighbour that waits for others holds our request without answering it. It still repeats its
    last reply when asked, though, which a link that loses requests or responses cannot carry.

    Epochs may be shorter than the patience, so `overdue_s` passes to the session's next channel.
    It leaves out each wait's grace, or a cheat could stall a good link by forcing epochs.
    """

    def __init__(self, link: Link, grace_s: float, overdue_s: float, now: float) -> None:
        self._link = link
        self._grace_s = grace_s
        self.overdue_s = self._inherited_s = overdue_s
        self._longest_s = 0.0  # Of the waits since an exchange last ended.
        self._excused_at = now
        self._awaited_since: dict[type[Request | Response], float] = {}  # What the peer owes.
        self._repeats: _Repeats | None = None

    def excuse(self, now: float) -> None:
        """Something else explains the wait so far, such as silence or our own work."""
        self._excused_at = now

    def asked_again(self, answered_at: float, now: float) -> None:
        """The peer still lacks the reply that first went out at `answered_at`."""
        self._repeats = _Repeats(answered_at, now)

    def await_response(self, now: float) -> None:
        """We have asked, or have had a sign that the link works."""
        self._awaited_since[Response] = now

    def await_request(self, now: float) -> None:
        """The peer has answered, so it has a request of its own."""
        self._awaited_since.setdefault(Request, now)

    def note_request(self) -> None:
        self._awaited_since.pop(Request, None)
        self.moved_on()

    def moved_on(self) -> None:
        """The peer has opened a later exchange, so it has all our earlier replies."""
        self._repeats = None

    def completed(self, with_ciphertexts: bool) -> None:
        if with_ciphertexts:
            self._link.path_probe.note_delivery(
                self._longest_s < self._grace_s + self._link.timeout_s
            )
        self._awaited_since.pop(Response, None)
        self._inherited_s = self._longest_s = 0.0

    def is_stalled(self, now: float) -> bool:
        link = self._link
        wait_s = now - max(min(self._awaited_since.values(), default=now), self._excused_at)
        if repeats := self._repeats:
            wait_s = max(wait_s, repeats.asked_at - max(repeats.answered_at, self._excused_at))
        self._longest_s = max(self._longest_s, wait_s)
        leniency = link.path_probe.leniency
        grace_s = leniency * self._grace_s + _ROUND_TRIPS * (link.rtt.round_trip_s or 0.0)
        self.overdue_s = self._inherited_s + max(0.0, wait_s - grace_s)
        return wait_s > grace_s and self.overdue_s > leniency * _PATIENCE * link.timeout_s
