"""The offers of `masks: fleet`: each robot's key for masks, and for which sums it has an input.

An offer stands until it changes, so a steady fleet sends none. A key is never stored.

Wherever a sum could lack a robot, an offer counts only beside the link list that it names. Epochs
can fall, so a cheat may hold an old offer that outranks the present one. If that had no input, the
fleet would sum without its robot. But its sessions have ended, and no honest neighbour lists them.
"""

import math
from collections.abc import Collection

from consensus_ros.crypto.masks import MaskKey
from consensus_ros.fleet.limits import MAX_QUANTITIES
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.flooding import FloodedTable
from consensus_ros.protocol.membership.topology import Topology
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.frames import SUM_ID_BYTES, Offer

KEY_LIFETIME_S = 3600.0

_MOST_SUMS = 1 + MAX_QUANTITIES
# In timeouts. An honest robot whose input comes and goes stays well within what others pass on.
_FLOOD_PAUSE = 1 / 8
_INPUT_PAUSE = 1 / 2


def sum_id(fleet: Fleet) -> bytes:
    """Of one of a fleet's `sums`. In an offer, it says that the robot has an input."""
    return fleet.digest[:SUM_ID_BYTES]


def _relay_id(fleet: Fleet) -> bytes:
    """In an offer, it says that the robot has this own sum, but no input for it."""
    return fleet.digest[SUM_ID_BYTES : 2 * SUM_ID_BYTES]


class _OfferedInput:
    """Whether this robot has an input for one sum, and whether its offer says so."""

    def __init__(self, fleet: Fleet, is_shared: bool) -> None:
        self._ids = {True: sum_id(fleet), False: b"" if is_shared else _relay_id(fleet)}
        self.has_input = False
        # Not read from its last offer, which a cheat can have it forget. It would then pause as if
        # its input had lapsed, and the fleet would sum without it.
        self._is_offered = False
        self._may_offer_at = -math.inf
        # Each change of the lineup can hold the next sum back for a period.
        timeout_s = fleet.link_timeout_s
        self._pause_s = max(_INPUT_PAUSE * timeout_s, 2 * min(fleet.period_s, timeout_s))

    def entry(self, now: float) -> bytes:
        """What an offer should say now."""
        return self._ids[self._is_willing(now)]

    def note_offer(self, now: float) -> None:
        was_offered, self._is_offered = self._is_offered, self._is_willing(now)
        if self._is_offered and not was_offered:
            self._may_offer_at = now + self._pause_s

    def due_at(self, now: float) -> float:
        return self._may_offer_at if self.has_input and not self._is_willing(now) else math.inf

    def _is_willing(self, now: float) -> bool:
        return self.has_input and (self._is_offered or now >= self._may_offer_at)


class OfferTable:
    """Keeps this robot's offer true, and has each other robot's latest in `flooded`.

    `changes` counts the changes to any of them.
    """

    def __init__(self, context: RobotContext, topology: Topology) -> None:
        self._topology = topology
        self._own, self._timeout_s = context, context.fleet.link_timeout_s
        self.flooded = FloodedTable[Offer](context, _FLOOD_PAUSE * self._timeout_s)
        self.key = MaskKey(context.rng)
        self.changes = self._generation = 0
        self._inputs = {
            one.digest: _OfferedInput(one, not name) for name, one in context.fleet.sums.items()
        }
        self._shared_facts: object = None  # What its last offer says that the shared sum needs.
        self._next_epoch = 0  # In which this robot can replace an offer that is out of date.
        self.key_expires_at: float | None = None

    @property
    def least_epoch(self) -> int:
        return max(self.flooded.least_epoch, self._next_epoch)

    def set_has_input(self, fleet: Fleet, has_input: bool) -> None:
        """`fleet` is one of the `sums`, here and below."""
        self._inputs[fleet.digest].has_input = has_input

    def is_current(self, robot: str, fleet: Fleet) -> bool:
        offer = self.flooded.records.get(robot)
        if offer is None or not fleet.drops:
            return offer is not None
        return offer.links == self._topology.links_digest(robot)

    def is_willing(self, robot: str, fleet: Fleet) -> bool:
        """Whether that robot is known to offer an input."""
        return self._names(robot, sum_id(fleet))

    def has_sum(self, robot: str, fleet: Fleet) -> bool:
        """Whether that robot's fleet file is known to have this own sum."""
        return self.is_willing(robot, fleet) or self._names(robot, _relay_id(fleet))

    def forget(self) -> None:
        """Epochs are numbered from zero again, and under the old key their masks would repeat."""
        self.flooded.forget()
        self.changes, self._next_epoch = self.changes + 1, 0
        self._generation += 1
        self._renew_key()

    def leave_generation(self) -> bool:
        """Have the next offer name another generation than the last, and say if that is news."""
        last = self.flooded.records.get(self._own.robot)
        is_news = last is not None and last.generation == self._generation
        self._generation += is_news
        return is_news

    def take(self, neighbor: Connection, offer: Offer, now: float) -> None:
        robot = offer.robot.decode(errors="replace")
        count, rest = divmod(len(offer.sums), SUM_ID_BYTES)
        if rest or count > _MOST_SUMS:
            raise BadPacket("frame")
        if self.flooded.is_news(neighbor, robot, offer):
            self.changes += self.flooded.take(neighbor, robot, offer, now)

    def update(self, neighbors: Collection[Connection], epoch: int, now: float) -> float:
        """Tell the neighbours what they may not know, and return when to do so again."""
        self.changes += len(self.flooded.prune(self._topology.members, neighbors))
        return min(self._update_own(epoch, now), self.flooded.flood(neighbors, now))

    def _names(self, robot: str, one_id: bytes) -> bool:
        offer = self.flooded.records.get(robot)
        sums = offer.sums if offer else b""
        return any(sums.startswith(one_id, at) for at in range(0, len(sums), SUM_ID_BYTES))

    def _renew_key(self) -> None:
        self.key, self.key_expires_at = MaskKey(self._own.rng), None

    def _update_own(self, epoch: int, now: float) -> float:
        own, flooded = self._own, self.flooded
        if self.key_expires_at is not None and now >= self.key_expires_at:
            self._renew_key()
        if self.key_expires_at is None:
            self.key_expires_at = now + KEY_LIFETIME_S
        last, inputs = flooded.records.get(own.robot), self._inputs.values()
        shared, *others = [one.entry(now) for one in inputs]
        key, links = self.key.public, self._topology.links_digest(own.robot)
        facts, sums = (key, links, self._generation, shared), b"".join([shared, *others])
        is_true = last and facts == self._shared_facts
        if last and not is_true and epoch <= last.epoch:
            self._next_epoch = last.epoch + 1
        elif not (last and is_true and last.sums == sums) or flooded.can_outrank(epoch):
            revision = last.revision + 1 if last else 0
            head = epoch, own.fleet.digest, key, links, own.boot, self._generation, revision
            flooded.sign(Offer(*head, own.robot.encode(), sums, own.signer.certificate))
            self.changes, self._shared_facts = self.changes + 1, facts
            for one in inputs:
                one.note_offer(now)
        return min(self.key_expires_at, *(one.due_at(now) for one in inputs))
