"""Checking what anyone may have broadcast, at a bounded cost."""

import math

from consensus_ros.crypto.identity import Verifier
from consensus_ros.protocol.base.broadcasts import Beacon
from consensus_ros.protocol.base.refusal import Refusal
from consensus_ros.protocol.links.signer import Signer

_FAILURES_PER_S = 200
_REMEMBERED = 256


class Allowance:
    """So many signature checks may fail in a second, and after that none is made."""

    def __init__(self) -> None:
        self._left, self._renew_at = 0, -math.inf

    def require(self, now: float) -> None:
        if now >= self._renew_at:
            # In short spells, or a flood would leave long ones in which nobody is heard.
            self._left, self._renew_at = _FAILURES_PER_S // 10, now + 0.1
        if self._left <= 0:
            raise Refusal("flood")

    def spend(self) -> None:
        self._left -= 1


class Gate:
    """Strangers' beacons cannot use up the allowance of those from known robots."""

    def __init__(self, signer: Signer) -> None:
        self._signer = signer
        self._for_known, self._for_unknown = Allowance(), Allowance()
        self._refused: dict[tuple[str, bytes], str] = {}

    def check(self, beacon: Beacon, verifier: Verifier | None, now: float) -> Verifier:
        """`verifier` is that of the beacon's certificate, if it is known. Raises `Refusal`."""
        claim = beacon.sender, beacon.certificate
        if reason := self._refused.get(claim):
            raise Refusal(reason)
        allowance = self._for_known if verifier else self._for_unknown
        allowance.require(now)
        try:
            verifier = verifier or self._signer.admit(beacon.certificate, beacon.sender)
            self._signer.verify(beacon, self._signer.require_valid(verifier))
        except Refusal as refusal:
            allowance.spend()
            if refusal.reason != "signature":
                if len(self._refused) >= _REMEMBERED:
                    self._refused.clear()
                self._refused[claim] = refusal.reason
            raise
        return verifier
