"""A fleet's public settings, after parsing."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from consensus_ros.fleet.limits import MAX_ROBOTS
from consensus_ros.fleet.names import listed, robot_name_fault
from consensus_ros.quantities.choices import normalize_choice
from consensus_ros.quantities.claim import Claim
from consensus_ros.quantities.kind import Quantity
from consensus_ros.quantities.mean import Mean
from consensus_ros.quantities.vector import MAX_WHOLE_COMPONENTS

Edge = tuple[str, str]
Cohort = tuple[str, ...]


class Owner(NamedTuple):
    """`authority` is the public key that alone may certify and revoke this owner's robots."""

    name: str
    authority: str
    max_robots: int


@dataclass(frozen=True)
class Fleet:
    """What every robot of a fleet holds in common. Get one from `fleet.file`, which checks it.

    `edges` is sorted, and so is each pair in it. `robots` keeps the file's order. With
    `quantities`, `dimension` counts the numbers in all their inputs.

    Under `auto`, `edges` are those that the robots choose if all hear all. A fleet that
    `admits_any` has no `robots`, unless a local run has named some. Neither enters the digest.

    Some quantities may have `sums` of their own. The others are in the *shared* sum.

    A fleet without `owners` has one authority, and its owner's name is empty.
    """

    name: str
    robots: tuple[str, ...]
    edges: tuple[Edge, ...]
    dimension: int = 1
    bound: float = 1e6
    tolerance: float = 1e-6
    period_s: float = 1.0
    mode: str = "average"
    gain: float = 1.0
    rate_hz: float = 20.0
    protocol: str = "private"
    cipher: str = "fast"
    key_bits: int = 2048
    on_link_loss: str = "wait"
    link_timeout_s: float = 2.0
    min_neighbors: int = 2
    revoked: frozenset[str] = frozenset()
    wait_for: str = "any"
    quantities: tuple[Quantity, ...] = ()
    auto: bool = False
    admits_any: bool = False
    min_participants: int = 0
    masks: str = "links"
    rejoin_timeout_s: float = 0.0
    cohorts: tuple[Cohort, ...] = ()
    owners: tuple[Owner, ...] = ()
    min_owners: int = 0
    step_timeout_s: float = 0.0

    @cached_property
    def capacity(self) -> int:
        """The most robots that a sum can hold."""
        if not self.admits_any:
            return len(self.robots)
        return min(MAX_ROBOTS, sum(self._max_robots.values()))

    def admits(self, robot: str) -> bool:
        return not self.robot_name_fault(robot) if self.admits_any else robot in self.index

    def robot_name_fault(self, robot: str) -> str | None:
        """Say why no authority of the fleet could certify this name, as a predicate."""
        owner, _, rest = robot.partition("_")
        if self.owners and not (owner in self._max_robots and rest):
            starts = listed([f"{name}_" for name in self.owner_names]).replace(" and ", " or ")
            return robot_name_fault(robot) or f"is no owner's. Start its name with {starts}"
        return robot_name_fault(robot)

    @cached_property
    def owner_names(self) -> tuple[str, ...]:
        return tuple(self._max_robots)

    def owner_of(self, robot: str) -> str:
        return robot.partition("_")[0] if self.owners else ""

    def max_robots(self, owner: str) -> int:
        """The most contributors that an owner may have."""
        return self._max_robots.get(owner, 0)

    def quota(self, owner: str) -> int:
        """How many of an owner's names a robot keeps in a table, since it can certify any number.

        That is twice its part of the largest fleet, for robots that relay or have just left.
        """
        return 2 * max(self.max_robots(owner), MAX_ROBOTS // len(self._max_robots))

    def with_authorities(self, keys: Mapping[str, str]) -> "Fleet":
        """The same fleet, but with these public keys by owner, as a local run needs."""
        owners = tuple(one._replace(authority=keys[one.name]) for one in self.owners)
        return replace(self, owners=owners) if owners else self

    def spans_min_owners(self, robots: Iterable[str]) -> bool:
        return not self.owners or len(set(map(self.owner_of, robots))) >= self.min_owners

    def count_witnesses(self, robots: Iterable[str], judge: str) -> int:
        """How many of these one cheat could not be, for `judge`: another owner's count as one."""
        own = self.owner_of(judge)
        return len({one if (owner := self.owner_of(one)) == own else owner for one in robots})

    @cached_property
    def _max_robots(self) -> dict[str, int]:
        return {owner.name: owner.max_robots for owner in self.owners} or {"": MAX_ROBOTS}

    def may_link(self, one: str, other: str) -> bool:
        if self.auto:
            return one != other and self.admits(one) and self.admits(other)
        return other in self.neighbors.get(one, ())

    @cached_property
    def mean(self) -> Mean:
        """The nameless quantity of a fleet without others."""
        limits = self.dimension, self.bound, self.tolerance
        return Mean("", self.capacity, *limits, is_narrow=self.has_fleet_masks)

    @cached_property
    def parts(self) -> list[tuple[Quantity, slice]]:
        """Each quantity, and its place in an input."""
        parts = self.quantities or (self.mean,) * (not self.is_roll_call)
        ends = accumulate(part.size for part in parts)
        return [(one, slice(end - one.size, end)) for one, end in zip(parts, ends, strict=True)]

    @cached_property
    def sums(self) -> dict[str, "Fleet"]:
        """Each sum as a fleet that has no other. The shared one comes first, and has no name."""
        own = {one.name: self._own_sum(one) for one in self.quantities if one.has_own_sum}
        if not own:
            return {"": self}
        shared = tuple(one for one in self.quantities if one.name not in own)
        return {"": self._with_only(shared, self.period_s, self.on_link_loss), **own}

    @cached_property
    def has_own_sums(self) -> bool:
        return any(one.has_own_sum for one in self.quantities)

    @cached_property
    def claims(self) -> list[Claim]:
        """Of the quantities that are verified."""
        return [one.claim for one in self.quantities if one.is_verified and one.claim]

    @property
    def has_optional(self) -> bool:
        return any(one.is_optional for one in self.quantities)

    @property
    def most_exposed(self) -> "Fleet":
        """The fleet, or under `wait` an `optional` quantity's sum, since that may lack robots."""
        return next((one for one in (self, *self.sums.values()) if one.drops), self)

    @property
    def is_roll_call(self) -> bool:
        """Whether this is a shared sum without any quantity, which only says who is there."""
        return not self.dimension

    def sum_of(self, quantity: str) -> str:
        """The name of the sum that holds it."""
        return quantity if quantity in self.sums else ""

    def _own_sum(self, quantity: Quantity) -> "Fleet":
        period_s = self.period_s if quantity.period_s is None else quantity.period_s
        alone = replace(quantity, period_s=None, is_optional=False)
        on_link_loss = "drop" if quantity.is_optional else self.on_link_loss
        return self._with_only((alone,), period_s, on_link_loss)

    def _with_only(
        self, quantities: tuple[Quantity, ...], period_s: float, on_link_loss: str
    ) -> "Fleet":
        return replace(
            self,
            quantities=quantities,
            dimension=sum(one.size for one in quantities),
            bound=Fleet.bound,
            tolerance=Fleet.tolerance,
            period_s=period_s,
            on_link_loss=on_link_loss,
            rejoin_timeout_s=self.rejoin_timeout_s if on_link_loss == "drop" else 0.0,
        )

    @cached_property
    def labels(self) -> frozenset[str]:
        """The words that may stand for an input, as `normalize_choice` gives them."""
        return frozenset(normalize_choice(label) for one in self.quantities for label in one.labels)

    @cached_property
    def is_direct(self) -> bool:
        """Whether inputs are added over a tree. Otherwise the Paillier exchange averages them."""
        return self.protocol == "direct"

    @property
    def follows_paper(self) -> bool:
        """Whether the exchange runs as published, with no masks and no momentum."""
        return self.protocol == "paper"

    @cached_property
    def is_continuous(self) -> bool:
        return self.mode == "continuous"

    @property
    def masks_inputs(self) -> bool:
        return not (self.follows_paper or self.is_continuous)

    @cached_property
    def has_fleet_masks(self) -> bool:
        """Whether all contributors share masks, and a robot without an input still relays."""
        return self.masks == "fleet"

    @cached_property
    def fewest_contributors(self) -> int:
        """That any sum may have."""
        if not self.drops:
            return len(self.robots)
        if not self.has_fleet_masks:
            return max(self.min_participants, self.min_neighbors + 1)
        sizes, fewest = {0}, max(self.min_participants, self.min_owners)
        for cohort in self.cohorts:
            sizes |= {size + len(cohort) for size in sizes}
        return min((size for size in sizes if size >= fewest), default=fewest)

    @property
    def may_lack_robots(self) -> bool:
        """Whether there can be sums among different robots."""
        return self.drops and (self.admits_any or self.fewest_contributors < self.capacity)

    @cached_property
    def is_long(self) -> bool:
        """Whether an input is too long for one message, and so is handled in slices."""
        return self.dimension > MAX_WHOLE_COMPONENTS

    @property
    def needs_numbers(self) -> str:
        """What keeps a node from taking inputs on topics or from files without a step's number."""
        if self.step_timeout_s:
            return "step_timeout"
        return f"an input of over {MAX_WHOLE_COMPONENTS:,} numbers" * self.sums[""].is_long

    @cached_property
    def takes_steps(self) -> bool:
        """Whether each result holds one new input of every robot."""
        return self.wait_for == "all"

    @cached_property
    def drops(self) -> bool:
        """Whether a robot goes on without a lost link. Continuous mode always does."""
        return self.is_continuous or self.on_link_loss == "drop"

    @cached_property
    def neighbors(self) -> dict[str, tuple[str, ...]]:
        found: dict[str, list[str]] = {robot: [] for robot in self.robots}
        for one, other in self.edges:
            found[one].append(other)
            found[other].append(one)
        return {robot: tuple(sorted(peers)) for robot, peers in found.items()}

    @cached_property
    def index(self) -> dict[str, int]:
        """Each robot's place in the sorted roster, which no file's order can change."""
        return {robot: place for place, robot in enumerate(sorted(self.robots))}

    @cached_property
    def max_degree(self) -> int:
        return max(len(peers) for peers in self.neighbors.values())

    @cached_property
    def diameter(self) -> int:
        """The most links between two robots that can reach each other."""
        reached = {robot: 1 << place for robot, place in self.index.items()}
        hops = 0
        while True:
            further = dict(reached)
            for one, other in self.edges:
                further[one] |= reached[other]
                further[other] |= reached[one]
            if further == reached:
                return hops
            reached, hops = further, hops + 1

    @cached_property
    def digest(self) -> bytes:
        """Equal for two files exactly when they mean the same, apart from their own sums.

        Robots of different releases compare it, so a setting added later may enter it only
        where it differs from its default.
        """
        if self.has_own_sums:
            return self.sums[""].digest
        # As the defaults of quantities, these two count through those.
        limits = Fleet if self.quantities else self
        numbers = (
            limits.bound,
            limits.tolerance,
            self.period_s,
            self.gain,
            self.rate_hz,
            self.link_timeout_s,
        )
        meaning: list[object] = [
            self.name,
            "any" if self.admits_any else sorted(self.robots),
            "auto" if self.auto else self.edges,
            [self.dimension, self.key_bits, self.min_neighbors],
            [float(number).hex() for number in numbers],
            [self.mode, self.protocol, self.cipher, self.on_link_loss],
            sorted(self.revoked),
        ]
        if self.wait_for != Fleet.wait_for:
            meaning.append({"wait_for": self.wait_for})
        if self.min_participants:
            meaning.append({"min_participants": self.min_participants})
        if self.quantities:
            meaning.append({"quantities": [[one.name, one.settings] for one in self.quantities]})
        if self.has_fleet_masks:
            meaning.append({"masks": self.masks, "cohorts": self.cohorts})
        if self.rejoin_timeout_s:
            meaning.append({"rejoin_timeout": float(self.rejoin_timeout_s).hex()})
        if self.step_timeout_s:
            meaning.append({"step_timeout": float(self.step_timeout_s).hex()})
        if self.owners:
            meaning.append({"owners": self.owners, "min_owners": self.min_owners})
        return hashlib.sha256(json.dumps(meaning).encode()).digest()
