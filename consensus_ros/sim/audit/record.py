"""What a coalition sees in one run, in the form that the attacks read."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import networkx as nx
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Node = TypeVar("Node", bound=Hashable)


class Roles(NamedTuple):
    """The robots that pool what they see, and the neighbour whose input they want."""

    coalition: frozenset[str]
    victim: str


class Encoding(NamedTuple):
    """The public sizes of an exchange. Inputs lie between 0 and `bound` integer units."""

    bound: int
    least_weight: int
    most_weight: int
    word_bits: int | None = None  # Set if negative numbers are in two's complement.

    def product(self, plaintext: int) -> int:
        """A reply as an honest robot reads it."""
        if self.word_bits is None:
            return plaintext
        half = 1 << (self.word_bits - 1)
        return (plaintext + half) % (2 * half) - half


class Reply(NamedTuple):
    """A member's own state in one exchange, and what it decrypted."""

    round: int
    own: Sequence[int]
    plaintexts: Sequence[int]


@dataclass(frozen=True)
class Sighting:
    """One epoch of the victim's.

    `replies` is keyed by member and neighbour. `masks` is the part of the victim's mask that it
    shares with members. No honest exchange shows `entry_state`: only one attack is given it.
    """

    holds_target: bool
    replies: dict[tuple[str, str], list[Reply]]
    masks: Sequence[int]
    entry_state: Sequence[int]

    def opening(self, victim: str) -> list[Reply]:
        """The victim's earliest replies, made before any flow changed its state."""
        firsts = [each[0] for (_, peer), each in self.replies.items() if peer == victim and each]
        earliest = min((reply.round for reply in firsts), default=0)
        return [reply for reply in firsts if reply.round == earliest]


class SeenSum(NamedTuple):
    """The total of some unknown inputs, as a share of `bound`."""

    inputs: frozenset[Hashable]
    total: Floats


@dataclass(frozen=True)
class Record:
    """One run. Each group of `dimension` components is an independent copy of the fleet's input.

    `target` names the wanted input in the sums. `averages` are the sums that follow from agreed
    values and the members' own inputs; `flows` are those that follow from Theorem 4, or under
    `direct` from the parts.
    """

    roles: Roles
    encoding: Encoding
    dimension: int
    components: int
    target: Hashable
    sightings: list[Sighting]
    averages: list[SeenSum]
    flows: list[SeenSum]


class Experiment(NamedTuple):
    """A record, and what is kept from the attacks in order to judge them."""

    record: Record
    truth: Floats
    split: bool  # The coalition stood between groups of the others, where masks promise less.


def groups(nodes: Collection[Node], edges: Iterable[tuple[Node, Node]]) -> list[set[Node]]:
    """The connected groups of `nodes`, ignoring edges that leave them."""
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((a, b) for a, b in edges if a in graph and b in graph)
    return list(nx.connected_components(graph))
