"""Checking what anyone may have broadcast, at a bounded cost."""

import math
from random import Random

from consensus_ros.crypto.identity import Verifier
from consensus_ros.protocol.base.broadcasts import Beacon
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.link.signer import Authenticator

_WINDOW_S = 0.1
_FAILURES_PER_WINDOW = 25
_REMEMBERED = 256


class RateLimiter:
    """Limits the signature checks that fail.

    In a flood it checks a random sample. Were it the first few, a timed flood would shut all out.
    Each message may take that many `checks`.
    """

    def __init__(self, rng: Random, checks: int = 1) -> None:
        self._rng, self._window_s = rng, checks * _WINDOW_S
        self._failed = self._skipped = 0
        self._chance, self._renew_at = 1.0, -math.inf

    def require(self, now: float) -> None:
        if now >= self._renew_at:
            bad = self._failed + self._skipped if now < self._renew_at + self._window_s else 0
            self._chance = _FAILURES_PER_WINDOW / max(bad, _FAILURES_PER_WINDOW)
            self._failed, self._skipped, self._renew_at = 0, 0, now + self._window_s
        is_spent = self._failed >= 2 * _FAILURES_PER_WINDOW
        if is_spent or (self._chance < 1 and self._rng.random() > self._chance):
            self._skipped += 1
            raise BadPacket("flood")

    def spend(self, reason: str = "") -> None:
        # What is malformed is refused before any signature is checked.
        self._failed += reason != "certificate"


class BeaconVerifier:
    """Strangers' beacons cannot use up the rate limit of those from known robots."""

    def __init__(self, authenticator: Authenticator, rng: Random) -> None:
        self._authenticator = authenticator
        self._for_known, self._for_unknown = RateLimiter(rng), RateLimiter(rng)
        self._refused: dict[tuple[str, bytes], str] = {}

    def check(self, beacon: Beacon, verifier: Verifier | None, now: float) -> Verifier:
        """`verifier` is that of the beacon's certificate, if it is known. Raises `BadPacket`."""
        claim = beacon.sender, beacon.certificate
        if reason := self._refused.get(claim):
            raise BadPacket(reason)
        limiter = self._for_known if verifier else self._for_unknown
        limiter.require(now)
        try:
            verifier = verifier or self._authenticator.admit(beacon.certificate, beacon.sender)
            self._authenticator.verify(beacon, self._authenticator.require_valid(verifier))
        except BadPacket as fault:
            limiter.spend(fault.reason)
            if fault.reason != "signature":
                if len(self._refused) >= _REMEMBERED:
                    self._refused.clear()
                self._refused[claim] = fault.reason
            raise
        return verifier
