"""Makes a robot's attempts: which words it adds, and whether it says that it has restarted."""

from functools import partial

import numpy as np

from consensus_ros.protocol.direct.attempt import Attempt, DryRun, Plan, SumTracer, WordSource
from consensus_ros.protocol.direct.contributor_selection import ContributorSelector
from consensus_ros.protocol.direct.input_selection import NO_INPUT, EncodedInput
from consensus_ros.protocol.direct.neighbor_table import NeighborTable
from consensus_ros.protocol.direct.result_store import ResultStore
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.quantities.scale import WORD, WORD_BYTES, Words


class ShareMaker:
    def __init__(
        self,
        context: RobotContext,
        layout: Layout,
        neighbors: NeighborTable,
        contributors: ContributorSelector,
        results: ResultStore,
        tracer: SumTracer,
    ) -> None:
        self._own, self._layout, self._neighbors = context, layout, neighbors
        self._contributors, self._results, self._tracer = contributors, results, tracer
        self._has_restarted = False

    def note_restart(self) -> None:
        """Some neighbour knew an earlier process of this robot."""
        self._has_restarted = True

    def share(
        self, epoch: int, plan: Plan, given: EncodedInput, blindings: bytes, now: float
    ) -> Attempt:
        layout, is_flagged = self._layout, given is not NO_INPUT and self._needs_flag(given)
        words: WordSource = _zeros
        if given is not NO_INPUT:
            fixed = layout.round(given.fixed) if plan.is_rounded else given.fixed
            place = plan.contributors.names.index(self._own.robot)
            added, flag = layout.vary(fixed, place, self._own.rng), place if is_flagged else None
            words = partial(layout.to_words, added, flag, blindings=blindings)
        attempt = self._make(Attempt, epoch, plan, given, words)
        self._tracer.shared(attempt, now)
        self._results.expect(attempt, self._neighbors.active_boots, is_flagged, now)
        return attempt

    def dry_run(self, epoch: int, plan: Plan) -> Attempt:
        return self._make(DryRun, epoch, plan, EncodedInput(b"", 0), self._noise)

    def _needs_flag(self, given: EncodedInput) -> bool:
        results = self._results
        had_process = self._has_restarted or (results.last.epoch and not self._own.fleet.drops)
        if (had_process and not results.has_contributed) or given.follows_a_gap:
            return True
        return results.forks.has_chains and results.forks.may_have_shifted

    def _make(
        self, kind: type[Attempt], epoch: int, plan: Plan, given: EncodedInput, words: WordSource
    ) -> Attempt:
        robot, after, neighbors = self._own.robot, self._results.last.epoch, self._neighbors.active
        partners = self._contributors.partners(neighbors)
        return kind(robot, epoch, after, plan, given, words, self._layout, neighbors, partners)

    def _noise(self, start: int, end: int) -> Words:
        return np.frombuffer(self._own.rng.randbytes(WORD_BYTES * (end - start)), WORD)


def _zeros(start: int, end: int) -> Words:
    return np.zeros(end - start, WORD)
