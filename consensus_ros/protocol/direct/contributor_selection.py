"""Whose inputs the next sum holds, as this robot sees it, and with whom it shares masks."""

import hashlib
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from consensus_ros.fleet.contributors import choose_contributors, whole_cohorts
from consensus_ros.fleet.graphs.mask_graph import mask_partners
from consensus_ros.fleet.names import listed
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.pair_masks import MaskPartner, PairSecrets
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.offers import OfferTable
from consensus_ros.protocol.membership.rejoin_timer import RejoinTimer
from consensus_ros.protocol.membership.topology import Topology
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.frames import Offer


class Contributors(NamedTuple):
    """`names` is sorted. Under `masks: fleet`, `keys_digest` covers them and their keys."""

    names: tuple[str, ...] = ()
    keys_digest: bytes = b""


class ContributorSelector:
    """`masks: links`: every linked robot has an input, and shares masks with its neighbours."""

    def __init__(self, context: RobotContext, topology: Topology) -> None:
        self._own, self._fleet, self._topology = context, context.fleet, topology
        self.chosen = Contributors()
        self.includes_self = False
        self.rejoin = RejoinTimer(self._fleet)
        self._members: Sequence[str] = ()
        self._willing: Sequence[str] = ()  # The members that have an input.
        self._is_settled = True  # It is known of each member whether it has.

    @property
    def may_sum(self) -> bool:
        return self._is_settled and bool(self.chosen.names) and not self.rejoin.holds_sums

    @property
    def least_epoch(self) -> int:
        return 0

    @property
    def is_outranked(self) -> bool:
        return False

    def set_has_input(self, has_input: bool) -> None:
        """Without an input, the robot is not linked at all."""

    def forget(self) -> None:
        """Epochs are numbered from zero again."""

    def take(self, neighbor: Connection, offer: Offer, now: float) -> None:
        raise BadPacket("frame")

    def update(self, neighbors: Collection[Neighbor], epoch: int, now: float) -> float:
        """Choose among the linked robots, and return when to do so again."""
        due_at = self._choose_anew([one.connection for one in neighbors], epoch, now)
        if not self._fleet.rejoin_timeout_s:
            return due_at
        # Those wait for whoever must be waited for. One alone could be lying.
        running = sum(one.digest.member for one in neighbors)
        present = whole_cohorts(self._fleet, self._willing)
        return min(due_at, self.rejoin.review(present, running >= min(2, len(neighbors)), now))

    def partners(self, neighbors: Collection[Neighbor]) -> Mapping[str, MaskPartner]:
        """Those whose masks go into this robot's share."""
        return {one.link.peer: one for one in neighbors}

    def unheard(self) -> list[str]:
        """The members whose present offers have not come yet."""
        return []

    def obstacle(self, now: float) -> str:
        """Why no sum may start among the members, if that is known."""
        lines = [self._shortage()] if self._is_settled and not self.chosen.names else []
        if self.rejoin.holds_sums:
            lines.append(self.rejoin.describe(self._willing, now))
        return "; ".join(lines)

    def why_relaying(self) -> str:
        """Why this robot, which offers an input, is no contributor, if it is not."""
        robot = self._own.robot
        mates = [name for cohort in self._fleet.cohorts if robot in cohort for name in cohort]
        lacking = sorted(set(mates).difference(self._willing)) if mates else []
        return f"its cohort lacks {listed(lacking)}" if lacking and robot not in lacking else ""

    def _choose_anew(self, neighbors: Collection[Connection], epoch: int, now: float) -> float:
        members = self._topology.members
        if members is not self._members:
            self._members = members
            self._choose(members)
        return math.inf

    def _choose(self, willing: Sequence[str]) -> None:
        self.chosen = Contributors(choose_contributors(self._fleet, willing))
        self._willing, self.includes_self = willing, self._own.robot in self.chosen.names

    def _shortage(self) -> str:
        count, fewest = len(self._members), self._fleet.fewest_contributors
        return f"only {count} robots reach each other, and min_participants is {fewest}"


class OfferSelector(ContributorSelector):
    """`masks: fleet`: the offers say who has an input, and contributors need not be neighbours."""

    def __init__(self, context: RobotContext, topology: Topology, words: int) -> None:
        super().__init__(context, topology)
        self.offers, self._secrets = OfferTable(context, topology), PairSecrets(context, words)
        self._changes = 0  # Of the offers, as of the last choice.
        self._partners: Mapping[str, MaskPartner] | None = None

    @property
    def least_epoch(self) -> int:
        return self.offers.least_epoch

    @property
    def is_outranked(self) -> bool:
        return self.offers.flooded.is_outranked

    def set_has_input(self, has_input: bool) -> None:
        self.offers.set_has_input(has_input)

    def forget(self) -> None:
        self.offers.forget()

    def take(self, neighbor: Connection, offer: Offer, now: float) -> None:
        self.offers.take(neighbor, offer, now)

    def partners(self, neighbors: Collection[Neighbor]) -> Mapping[str, MaskPartner]:
        if self._partners is None:
            (names, digest), records = self.chosen, self.offers.flooded.records
            peers = mask_partners(names, self._own.robot) if self.includes_self else []
            keys = {peer: records[peer].key for peer in peers}
            self._partners = self._secrets.partners(self.offers.key, keys, digest)
        return self._partners

    def unheard(self) -> list[str]:
        return [robot for robot in self._members if not self.offers.is_current(robot)]

    def _choose_anew(self, neighbors: Collection[Connection], epoch: int, now: float) -> float:
        members = self._topology.members
        offers, records = self.offers, self.offers.flooded.records
        due_at = offers.update(neighbors, epoch, now)
        if members is self._members and offers.changes == self._changes:
            return due_at
        self._members, self._changes, self._partners = members, offers.changes, None
        self._is_settled = len(records) >= len(members) and not self.unheard()
        # While a large fleet starts, each of many offers would otherwise cost a pass over all.
        if self._is_settled or self.chosen.names or self._fleet.drops:
            self._choose([robot for robot in members if offers.is_willing(robot)])
            keys = [name.encode() + b" " + records[name].key for name in self.chosen.names]
            self.chosen = self.chosen._replace(keys_digest=hashlib.sha256(b"".join(keys)).digest())
        return due_at

    def _shortage(self) -> str:
        fleet, lacking = self._fleet, sorted(set(self._members).difference(self._willing))
        if not fleet.drops:
            return f"waiting for an input at {listed(lacking)}"
        count = len(whole_cohorts(fleet, self._willing))
        who = "are in whole cohorts" if fleet.cohorts else "with an input reach each other"
        line = f"only {count} robots {who}, and min_participants is {fleet.fewest_contributors}"
        return f"{line}; there is no input at {listed(lacking)}" if lacking else line
