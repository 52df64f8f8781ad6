"""What `verify` promises of one sum: true totals, and no honest robot named."""

from collections.abc import Collection
from itertools import compress, islice

import numpy as np

from consensus_ros.crypto.group import ORDER
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.direct.attempt import Attempt, Plan
from consensus_ros.protocol.direct.statement import Statement
from consensus_ros.protocol.direct.total import Total
from consensus_ros.protocol.direct.words import BLINDING_WORDS, Layout
from consensus_ros.quantities.scale import WORD, Words, unpack
from consensus_ros.sim.checker import require

_KEPT_VIEWS = 2048
_KEPT_SCALARS = 1 << 18


class SoundnessChecker:
    """It leaves the `cheat` alone."""

    def __init__(self, fleet: Fleet, layout: Layout, cheat: str) -> None:
        self._layout, self._cheat, self._statement = layout, cheat, Statement(fleet, layout)
        self._shared: dict[tuple[int, bytes], dict[str, list[int]]] = {}  # By epoch and view.
        self._scalars: set[int] = set()

    def shared(self, attempt: Attempt, bare: Words, fixed: bytes) -> None:
        """An honest contributor's share, without its masks, and its encoded input."""
        robot, numbers = attempt.robot, self._statement.numbers(np.frombuffer(fixed, WORD))
        require(bool(attempt.plan.commitments.digest), f"{robot} made a share before any proof")
        self._shared.setdefault((attempt.epoch, attempt.view), {})[robot] = numbers
        if len(self._shared) > _KEPT_VIEWS:
            del self._shared[next(iter(self._shared))]
        is_secret = self._is_fresh(attempt.plan.commitments.check.s)
        require(is_secret, f"a liar could foresee how {robot} checks a total")
        # A histogram of one bin has nothing to hide.
        hides = [
            one.size > 1 or not one.is_one_hot
            for one in self._statement.claims
            for _ in range(one.size)
        ]
        for covered in compress(
            unpack(bare[self._layout.blindings].tobytes(), BLINDING_WORDS), hides
        ):
            is_fresh = self._is_fresh(covered % ORDER)
            require(is_fresh, f"a commitment of {robot} does not hide its input")
            require(covered > ORDER << 64, f"a total shows the carries of {robot}'s blinding")

    def totalled(self, robot: str, plan: Plan, total: Total) -> None:
        names, shared = plan.contributors.names, self._shared.get((total.epoch, total.view), {})
        honest = set(names) - {self._cheat}
        require(honest <= shared.keys(), f"{robot} published a total that lacks an honest share")
        columns = zip(
            self._statement.numbers(total.words), *(shared[one] for one in honest), strict=True
        )
        rest, liars = (whole - sum(parts) for whole, *parts in columns), len(names) - len(honest)
        for claim in self._statement.claims:
            added = list(islice(rest, claim.size))
            is_legal = 0 <= min(added) <= max(added) <= liars * claim.top
            is_legal &= not claim.is_one_hot or sum(added) == liars
            require(is_legal, f"{robot} published a total that a liar has bent")

    def check_liars(self, robot: str, liars: Collection[str]) -> None:
        require(set(liars) <= {self._cheat}, f"{robot} has named an honest robot as a liar")

    def _is_fresh(self, scalar: int) -> bool:
        """Whether a secret scalar is long, and no robot has had it before."""
        if len(self._scalars) > _KEPT_SCALARS:
            self._scalars.clear()
        is_new = scalar not in self._scalars
        self._scalars.add(scalar)
        return is_new and scalar >= 1 << 128
