"""Taking the newest revocation list, and passing it on to robots that lack it."""

import math

from consensus_ros.crypto.identity import BadCertificate
from consensus_ros.crypto.revocation import read_list
from consensus_ros.protocol.base.broadcasts import Revocations
from consensus_ros.protocol.base.refusal import Refusal
from consensus_ros.protocol.links.endpoint import Endpoint
from consensus_ros.protocol.members.gate import Allowance
from consensus_ros.protocol.members.herald import interval_s


class Courier:
    """Each robot waits a random while, and stays silent if another has sent the list by then."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._own, self._signer = endpoint, endpoint.signer
        self._pause_s = interval_s(endpoint.fleet) / 2
        self._allowance = Allowance()
        self.due_at = math.inf
        self._quiet_until = -math.inf
        self._has_yielded = False

    def compare(self, digest: bytes, now: float) -> None:
        """Someone has a list with this digest. Nobody has checked that, so the answer is paced."""
        ours = self._signer.revocations
        if ours.der and digest != ours.digest and self.due_at == math.inf:
            self.due_at = max(now, self._quiet_until) + self._pause_s * self._own.rng.random()

    def take(self, message: Revocations, now: float) -> bool:
        """Say whether it is a newer list, which is now ours, or raise `Refusal`."""
        ours = self._signer.revocations
        if not message.der:
            self.compare(b"", now)
            return False
        if message.der == ours.der:
            # Not twice in a row, or a replay could keep the list from one that only we reach.
            if self.due_at < math.inf and not self._has_yielded:
                self.due_at, self._has_yielded = math.inf, True
            return False
        self._allowance.require(now)
        self._allowance.spend()
        try:
            theirs = read_list(self._signer.identity, message.der)
        except BadCertificate as error:
            raise Refusal(error.reason) from None
        if not theirs.follows(ours):
            raise Refusal("replayed")
        self._signer.revocations = theirs
        return True

    def poll(self, now: float) -> Revocations:
        """Call this at `due_at`."""
        self.due_at, self._quiet_until = math.inf, now + self._pause_s
        self._has_yielded = False
        return Revocations(self._signer.revocations.der)
