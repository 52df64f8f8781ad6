"""Gossip of certificate revocation lists: taking each owner's newest, and passing it on."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from functools import partial

from consensus_ros.crypto.certificates import BadCertificate
from consensus_ros.crypto.revocation import RevocationList, read_any_list
from consensus_ros.protocol.base.broadcasts import Revocations
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.discovery.beacon_sender import interval_s
from consensus_ros.protocol.discovery.beacon_verifier import RateLimiter
from consensus_ros.protocol.link.robot_context import RobotContext

_MOST_EXPECTED = 8
_FORKED_PAUSE = 256  # In usual pauses.


class _OwnerGossip:
    """The gossip of one owner's list. Nothing that another owner signs has any effect on it.

    A newer list is first `_heard`, then `_storing`, and at last in force. The newest that is heard
    replaces the others, so an owner's flood of lists costs one write per pause, and no memory.
    """

    def __init__(self, context: RobotContext, owner: str) -> None:
        self._own, self._owner = context, owner
        self._pause_s = interval_s(context.fleet) / 2
        self._answer_at: float | None = None
        self._is_owed = False  # To a neighbour, so no other robot's answer will do.
        self._is_forked = False  # The owner has signed a list whose holders refuse ours.
        self._sent_at = self._store_at = -math.inf
        self._heard: RevocationList | None = None
        self._storing: RevocationList | None = None

    @property
    def in_force(self) -> RevocationList:
        return self._own.signer.revocations.of(self._owner)

    @property
    def newest(self) -> RevocationList:
        return self._heard or self._storing or self.in_force

    @property
    def due_at(self) -> float:
        store_at = self._store_at if self._heard and not self._storing else math.inf
        return store_at if self._answer_at is None else min(store_at, self._answer_at)

    def compare(self, digest: bytes, now: float, is_owed: bool = False) -> None:
        ours = self.in_force
        if not ours.der or digest == ours.digest:
            return
        # The robots on the two sides of a fork would answer each other's beacons for ever.
        if digest and self._is_forked and now < self._sent_at + _FORKED_PAUSE * self._pause_s:
            return
        self._is_owed |= is_owed
        if self._answer_at is None:
            quiet_until = max(now, self._sent_at + self._pause_s)
            self._answer_at = quiet_until + self._pause_s * self._own.rng.random()

    def note_answer(self, robots: int) -> None:
        """Someone has sent the list that is in force here."""
        # Not always, or a replay could keep the list from a robot that only this one reaches.
        if self._own.rng.random() > 1 / (robots + 1) and not self._is_owed:
            self._answer_at = None

    def take(self, theirs: RevocationList, now: float) -> None:
        """Raises `BadPacket` unless it is a newer list."""
        if not theirs.follows(self.newest):
            self._is_forked |= not self.newest.follows(theirs)
            raise BadPacket("replayed")
        self._heard = theirs
        self._store(now)

    def note_enforced(self) -> None:
        self._storing, self._is_forked = None, False

    def poll(self, now: float) -> None:
        self._store(now)
        if self._answer_at is not None and now >= self._answer_at:
            self._answer_at, self._is_owed, self._sent_at = None, False, now
            for one in self.in_force.signed_lists:
                self._own.events.broadcast(Revocations(one.der))

    def _store(self, now: float) -> None:
        if self._heard and not self._storing and now >= self._store_at:
            self._own.events.store(self._owner, self._heard)
            self._storing, self._heard, self._store_at = self._heard, None, now + self._pause_s


class CrlGossip:
    """Each robot waits a random while, and stays silent if another has sent the list by then.

    A newer list has no effect until the event loop has stored it.
    """

    def __init__(self, context: RobotContext) -> None:
        self._signer, owners = context.signer, context.fleet.owner_names
        self._by_owner = {owner: _OwnerGossip(context, owner) for owner in owners}
        self._limiter = RateLimiter(context.rng, checks=len(owners))
        # By the owner of the robots that have told of them, so that none displaces another's.
        self._expected: dict[str, deque[bytes]] = defaultdict(partial(deque, maxlen=_MOST_EXPECTED))
        self._robots = 1
        self.due_at = math.inf

    def compare(self, owner: str, digest: bytes, now: float, is_owed: bool = False) -> None:
        """Someone has this digest of an owner's list. Anyone can say so, so the answer is paced.

        An answer that `is_owed` to a neighbour is sent even if somebody has replayed the list.
        """
        gossip = self._by_owner[owner]
        gossip.compare(digest, now, is_owed)
        self.due_at = min(self.due_at, gossip.due_at)

    def send_all(self, now: float, is_owed: bool = False) -> None:
        for owner in self._by_owner:
            self.compare(owner, b"", now, is_owed)

    def expect(self, teller: str, digest: bytes) -> None:
        """A robot of owner `teller` has a list with this digest, which no flood may keep out."""
        if digest not in self._expected[teller]:
            self._expected[teller].append(digest)

    def take(self, message: Revocations, now: float) -> bool:
        """Say whether the list is a newer one, or raise `BadPacket`."""
        if not message.der:
            self.send_all(now)
            return False
        for gossip in self._by_owner.values():
            if message.der == gossip.in_force.der:
                gossip.note_answer(self._robots)
                return False
            if message.der == gossip.newest.der:
                return False
        if not self._meets_expectation(RevocationList(der=message.der).digest):
            self._limiter.require(now)
        try:
            owner, theirs = read_any_list(self._signer.authorities, message.der)
        except BadCertificate as error:
            self._limiter.spend(error.reason)
            raise BadPacket(error.reason) from None
        self._limiter.spend()  # Even a good list counts, since an owner can sign any number.
        self._by_owner[owner].take(theirs, now)
        self._update_due_at()
        return True

    def note_enforced(self, owners: Iterable[str]) -> None:
        for owner in owners:
            self._by_owner[owner].note_enforced()
        self._update_due_at()

    def poll(self, robots: int, now: float) -> None:
        """`robots` is how many may be answering."""
        self._robots = robots
        if now >= self.due_at:
            for gossip in self._by_owner.values():
                gossip.poll(now)
            self._update_due_at()

    def _meets_expectation(self, digest: bytes) -> bool:
        holders = [digests for digests in self._expected.values() if digest in digests]
        for digests in holders:
            digests.remove(digest)
        return bool(holders)

    def _update_due_at(self) -> None:
        self.due_at = min(gossip.due_at for gossip in self._by_owner.values())
