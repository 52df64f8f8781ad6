"""Noticing a *fork*, in which two neighbours have published different totals for one sum.

Neighbours compare a digest of each total. In steps under `wait` they compare a *chain* instead: a
digest of all totals since the last that named a restart. A fork then shows however late they
compare, and whichever digests are lost. A cheat can end a chain with a restart flag of its own, so
the end of each chain must be compared too.
"""

import hashlib
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.transport.frames import DIGEST_BYTES

KEPT_EPOCHS = 256
# Steps that a neighbour's digest may lag by. That many fit its queue, so none is dropped there.
_MOST_UNCOMPARED = 48


class _ChainEnd(NamedTuple):
    epoch: int = 0
    boots: frozenset[bytes] = frozenset()


class _Published(NamedTuple):
    digest: bytes
    chain: bytes
    after: int  # The epoch of the total before it.
    boots: frozenset[bytes]  # Of the neighbours that shared in it.
    last_chain: _ChainEnd  # The last total before one that named a restart.


class ForkDetector:
    """The robot `may_have_shifted` if it may have taken other steps than the rest of the fleet."""

    def __init__(self, context: RobotContext) -> None:
        self._fleet, self._events = context.fleet, context.events
        self.has_chains = self._fleet.takes_steps and not self._fleet.drops
        self.chain = b""
        self.may_have_shifted = False
        self._last_chain = self._chain_end = _ChainEnd()
        self._history: dict[int, _Published] = {}
        self._recent_steps = deque[int](maxlen=_MOST_UNCOMPARED)  # Their epochs.
        self._compared: dict[str, int] = {}  # By peer, the last step whose digests have met.

    def forget(self) -> None:
        """Epochs are numbered from zero again."""
        self.note_shift()
        self._last_chain = self._chain_end = _ChainEnd()
        for record in (self._history, self._recent_steps, self._compared):
            record.clear()

    def note_shift(self) -> None:
        self.may_have_shifted = True

    def note_own_flag(self) -> None:
        """A result has named this robot in `restarted`."""
        self.may_have_shifted = False

    def record(
        self, epoch: int, digest: bytes, after: int, boots: frozenset[bytes], names_a_restart: bool
    ) -> None:
        """This robot has published a total."""
        if self.has_chains:
            self._recent_steps.append(epoch)
            if names_a_restart:
                self.chain, self._last_chain = b"", self._chain_end
        else:
            self.chain = b""
        self.chain = hashlib.sha256(self.chain + digest).digest()[:DIGEST_BYTES]
        self._chain_end = _ChainEnd(epoch, boots)
        self._history[epoch] = _Published(digest, self.chain, after, boots, self._last_chain)
        if len(self._history) > KEPT_EPOCHS:
            del self._history[next(iter(self._history))]

    def compare(self, neighbor: Neighbor, now: float) -> None:
        """Mark the link as disputed or not, if this robot has published the peer's last total."""
        epoch, digest, is_member = neighbor.digest
        if not is_member:
            self._compare_unpublished(neighbor, now)
            return
        ours = self._history.get(epoch) or self._published_across(epoch)
        link, boot = neighbor.link, neighbor.session.peer_boot
        # Groups that were apart can have used one epoch.
        if ours and boot in ours.boots:
            if digest != (ours.chain if neighbor.chains_digests else ours.digest):
                self.dispute(neighbor, now)
            else:
                if link.is_disputed:
                    neighbor.end_dispute()
                if neighbor.chains_digests and boot in ours.last_chain.boots:
                    self.may_have_shifted |= (
                        self._compared.get(link.peer, 0) < ours.last_chain.epoch
                    )
            if self.has_chains:
                self._compared[link.peer] = epoch

    def dispute(self, neighbor: Neighbor, now: float) -> None:
        self.may_have_shifted |= neighbor.dispute()
        line = f"totals differ on the link to {neighbor.link.peer}: some robot lies"
        self._events.notice(line, now)

    def lagging(self, neighbors: Collection[Neighbor]) -> list[str]:
        """The peers whose digests the next step must wait for, or they could not be compared."""
        if len(self._recent_steps) < _MOST_UNCOMPARED:
            return []
        return [one.link.peer for one in neighbors if one.digest.epoch < self._recent_steps[0]]

    def _compare_unpublished(self, neighbor: Neighbor, now: float) -> None:
        """Dispute a neighbour that shared in a step of ours, and refused or skipped its total."""
        epoch, last = neighbor.digest.epoch, self._chain_end.epoch
        has_skipped = epoch > last > self._compared.get(neighbor.link.peer, 0)
        ours = self._history.get(last if has_skipped else epoch)
        if self.has_chains and ours and neighbor.session.peer_boot in ours.boots:
            self.dispute(neighbor, now)

    def _published_across(self, epoch: int) -> _Published | None:
        """A later total that follows an earlier one. Under `wait`, none can lie between the two."""
        if self._fleet.drops or epoch > self._chain_end.epoch:
            return None
        return next((one for end, one in self._history.items() if one.after < epoch < end), None)
