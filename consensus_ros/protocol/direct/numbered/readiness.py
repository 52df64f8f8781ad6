"""The signed announcements of where each robot stands. They reveal no input."""

import math
from collections.abc import Collection

from consensus_ros.fleet.contributors import choose_contributors
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.base.steps import LAST_STEP, NO_STEP, Program
from consensus_ros.protocol.direct.numbered.rules import Standing, Step
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.membership.flooding import FloodedTable
from consensus_ros.protocol.membership.spanning_tree import SpanningTree
from consensus_ros.protocol.transport.connection import Connection
from consensus_ros.protocol.transport.frames import DIGEST_BYTES, Readiness

_OUTRANK_PAUSE = 1 / 8  # In timeouts. Twins would outrank each other without end.


class ReadinessTable:
    """An announcement holds for one tree, and its numbers only until the next total."""

    def __init__(self, context: RobotContext) -> None:
        self._own, self._fleet = context, context.fleet
        self.flooded = FloodedTable[Readiness](context)
        self._rank = 0, 0  # The highest under this robot's name, from any process.
        self._may_outrank_at = -math.inf
        self._latest_after = -1  # Of any record. A steady fleet is past it.

    def take(self, neighbor: Connection, record: Readiness, now: float) -> None:
        if max(_numbers(record)) > LAST_STEP + 1 or record.program > max(Program):
            raise BadPacket("frame")
        robot, flooded = record.robot.decode(errors="replace"), self.flooded
        if flooded.is_news(neighbor, robot, record):
            flooded.take(neighbor, robot, record, now)
            self._latest_after = max(self._latest_after, record.after)
            if robot == self._own.robot and flooded.take_outranking():
                self._rank = max(self._rank, (record.epoch, record.sequence + 1))

    def has_any(self, after: int) -> bool:
        """Whether some robot has announced anything since this total."""
        return after <= self._latest_after and any(
            record.after == after for record in self.flooded.records.values()
        )

    def has_later(self, tree: SpanningTree, after: int) -> bool:
        """Whether some linked robot has a later total."""
        return any(record.after > after for record in self._records(tree).values())

    def standings(self, tree: SpanningTree, after: int) -> dict[str, Standing]:
        """Of the robots whose announcements hold. Under `wait` those must be since the total."""
        found = {}
        for robot, record in self._records(tree).items():
            if record.after == after:
                found[robot] = self._read(record, tree)
            elif record.after < after and self._fleet.drops:
                found[robot] = Standing(Program(record.program))
        return found

    def announce(
        self, own: Standing, tree: SpanningTree, after: int, epoch: int, now: float
    ) -> float:
        """Sign this robot's standing if the others do not know it, or return when to."""
        robot, flooded = self._own.robot, self.flooded
        # A step that has lost a contributor is not that of the rest.
        if own.step and not set(tree.members).issuperset(own.step.names):
            own = own._replace(step=None)
        last = flooded.records.get(robot)
        if last and self._is_known(own, last, tree, after):
            if (last.epoch, last.sequence) >= self._rank:
                return math.inf
            if now < self._may_outrank_at:
                return self._may_outrank_at
            self._may_outrank_at = now + _OUTRANK_PAUSE * self._fleet.link_timeout_s
        self._rank = epoch, sequence = max(self._rank[0], epoch), self._rank[1] + 1
        self._latest_after = max(self._latest_after, after)
        step = own.step or Step(NO_STEP)
        bits = sum(1 << place for place, name in enumerate(tree.members) if name in step.names)
        head = epoch, sequence, self._fleet.digest, tree.digest[:DIGEST_BYTES], after, own.program
        numbers = own.number + 1, own.following + 1, step.number + 1
        names = bits.to_bytes(-(-len(tree.members) // 8), "little")
        flooded.sign(
            Readiness(*head, *numbers, robot.encode(), names, self._own.signer.certificate)
        )
        return math.inf

    def flood(
        self, members: Collection[str], neighbors: Collection[Connection], now: float
    ) -> None:
        if self.flooded.records:
            self.flooded.prune(members, neighbors)
            self.flooded.flood(neighbors, now)

    def _is_known(self, own: Standing, last: Readiness, tree: SpanningTree, after: int) -> bool:
        if last.tree != tree.digest[:DIGEST_BYTES]:
            return False
        if last.after == after:
            return self._read(last, tree) == own
        is_idle = own == Standing(Program(last.program), following=own.following)
        return is_idle and last.after < after and self._fleet.drops

    def _records(self, tree: SpanningTree) -> dict[str, Readiness]:
        digest, records = tree.digest[:DIGEST_BYTES], self.flooded.records
        linked = ((robot, records.get(robot)) for robot in tree.members)
        return {robot: record for robot, record in linked if record and record.tree == digest}

    def _read(self, record: Readiness, tree: SpanningTree) -> Standing:
        (number, following, step_number), step = _numbers(record), None
        if step_number != NO_STEP:
            bits = int.from_bytes(record.names, "little")
            names = tuple(name for place, name in enumerate(tree.members) if bits >> place & 1)
            is_legal = names and names == choose_contributors(self._fleet, names)
            step = Step(step_number, names) if is_legal else None
        return Standing(Program(record.program), number, following, step)


def _numbers(record: Readiness) -> tuple[int, int, int]:
    return record.number - 1, record.following - 1, record.step - 1
