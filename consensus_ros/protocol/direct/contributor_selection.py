"""Whose inputs the next sum holds, as this robot sees it, and with whom it shares masks."""

import hashlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from consensus_ros.fleet.contributors import (
    choose_contributors,
    eligible,
    owner_shortage,
    whole_cohorts,
)
from consensus_ros.fleet.graphs.mask_graph import mask_partners
from consensus_ros.fleet.names import listed
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.pair_masks import MaskPartner, PairSecrets
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.offers import OfferTable
from consensus_ros.protocol.membership.rejoin_timer import RejoinTimer
from consensus_ros.protocol.membership.topology import Topology
from consensus_ros.protocol.transport.frames import DIGEST_BYTES, NotWaiting

_MOST_RETIRED = 64


class Contributors(NamedTuple):
    """`names` is sorted. Under `masks: fleet`, `keys_digest` covers them and their keys.

    The `lineup` changes when some contributor may take a new input out of turn. The others must
    then take new ones too, or two sums would show its change alone.
    """

    names: tuple[str, ...] = ()
    keys_digest: bytes = b""
    lineup: bytes = b""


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

    def set_has_input(self, has_input: bool) -> None:
        """Without an input, the robot is not linked at all."""

    def update(self, neighbors: Collection[Neighbor], now: float) -> float:
        """Choose among the linked robots, and return when to do so again."""
        due_at = self._choose_anew(now)
        if not self._fleet.rejoin_timeout_s:
            return due_at
        if not self._fleet.has_fleet_masks:
            boots = sorted(one.session.peer_boot for one in neighbors)
            lineup = _digest([*map(str.encode, self.chosen.names), *boots])
            self.chosen = self.chosen._replace(lineup=lineup)
        return min(due_at, self._review_waiting(neighbors, now))

    def retire(self, lineup: bytes) -> None:
        """This robot has dropped an input that it shared in this lineup, which must not return."""

    def restrict(self, names: tuple[str, ...]) -> None:
        """Under `step_timeout`: only these robots have an input."""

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
        fleet, robot = self._fleet, self._own.robot
        if robot not in self._willing or self.includes_self:
            return ""
        mates = [name for cohort in fleet.cohorts if robot in cohort for name in cohort]
        if lacking := sorted(set(mates).difference(self._willing)):
            return f"its cohort lacks {listed(lacking)}"
        owner = fleet.owner_of(robot)
        return f"{owner} has its max_robots of {fleet.max_robots(owner)}" if owner else ""

    def _review_waiting(self, neighbors: Collection[Neighbor], now: float) -> float:
        present = whole_cohorts(self._fleet, self._willing)
        going_on = NotWaiting(_digest(map(str.encode, sorted(present)))[:DIGEST_BYTES])
        # One neighbour alone could be lying.
        count = partial(self._fleet.count_witnesses, judge=self._own.robot)
        witnesses = count(one.link.peer for one in neighbors if one.not_waiting == going_on)
        is_borne_out = witnesses >= min(2, count(one.link.peer for one in neighbors))
        due_at = self.rejoin.review(present, is_borne_out, now)
        for neighbor in neighbors:
            neighbor.send_if_changed(NotWaiting() if self.rejoin.holds_sums else going_on)
        return due_at

    def _choose_anew(self, now: float) -> float:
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

    def __init__(self, context: RobotContext, topology: Topology, offers: OfferTable) -> None:
        super().__init__(context, topology)
        self.offers, self._secrets = offers, PairSecrets(context)
        self._changes = 0  # Of the offers, as of the last choice.
        self._partners: Mapping[str, MaskPartner] | None = None
        self._retired: set[bytes] = set()  # Lineups in this robot's present generation.
        self._generation = 0
        self._ready: tuple[str, ...] | None = () if self._fleet.step_timeout_s else None

    def set_has_input(self, has_input: bool) -> None:
        self.offers.set_has_input(self._fleet, has_input)

    def retire(self, lineup: bytes) -> None:
        self._retired.add(lineup)

    def restrict(self, names: tuple[str, ...]) -> None:
        if names != self._ready:
            self._ready, self._changes = names, -1

    def partners(self, neighbors: Collection[Neighbor]) -> Mapping[str, MaskPartner]:
        if self._partners is None:
            names, records = self.chosen.names, self.offers.flooded.records
            peers = mask_partners(self._fleet, names, self._own.robot) if self.includes_self else []
            keys = {peer: records[peer].key for peer in peers}
            self._partners = self._secrets.partners(self.offers.key, keys)
        return self._partners

    def unheard(self) -> list[str]:
        return [
            one for one in self._topology.linked if not self.offers.is_current(one, self._fleet)
        ]

    def _choose_anew(self, now: float) -> float:
        members = self._topology.members
        offers, records = self.offers, self.offers.flooded.records
        if members is self._members and offers.changes == self._changes:
            return math.inf
        self._members, self._changes, self._partners = members, offers.changes, None
        self._is_settled = len(records) >= len(members) and not self.unheard()
        # While a large fleet starts, each of many offers would otherwise cost a pass over all.
        if self._is_settled or self.chosen.names or self._fleet.drops:
            able = members if self._ready is None else sorted(set(members) & set(self._ready))
            self._choose([robot for robot in able if offers.is_willing(robot, self._fleet)])
            self.chosen = self._with_digests(self.chosen.names)
        return now if self._avoid_retired_lineup() else math.inf

    def _with_digests(self, names: tuple[str, ...]) -> Contributors:
        offers = [self.offers.flooded.records[name] for name in names]
        # Under `wait`, a new process may give its step's input again, so a step outlasts a restart.
        has_boots = self._fleet.drops or not self._fleet.takes_steps
        lineup = _digest(
            b"%b %d %b" % (one.robot, one.generation, one.boot * has_boots) for one in offers
        )
        return Contributors(names, _digest([lineup, *(one.key for one in offers)]), lineup)

    def _avoid_retired_lineup(self) -> bool:
        """A generation of its own makes any lineup new. Says whether one has just been begun."""
        own = self.offers.flooded.records.get(self._own.robot)
        if own and own.generation != self._generation:
            self._generation = own.generation
            self._retired.clear()
        if self.chosen.lineup not in self._retired and len(self._retired) <= _MOST_RETIRED:
            return False
        self._is_settled = False
        return self.offers.leave_generation()

    def _shortage(self) -> str:
        fleet, lacking = self._fleet, sorted(set(self._members).difference(self._willing))
        if not fleet.drops:
            return f"waiting for an input at {listed(lacking)}"
        robots = eligible(fleet, self._willing)
        who = "are in whole cohorts" if fleet.cohorts else "with an input reach each other"
        line = owner_shortage(fleet, robots) or (
            f"only {len(robots)} robots {who}, and min_participants is {fleet.min_participants}"
        )
        return f"{line}; there is no input at {listed(lacking)}" if lacking else line


def _digest(parts: Iterable[bytes]) -> bytes:
    return hashlib.sha256(b" ".join(parts)).digest()
