"""The simulated radio, which loses, delays, repeats and reorders packets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from typing import Any

from consensus_ros.protocol.base.broadcasts import Broadcast
from consensus_ros.protocol.base.messages import Message, ends


@dataclass
class Network:
    """What happens to packets. A scenario may change any of it at any time."""

    loss: float = 0.0
    duplicates: float = 0.0
    delay_s: float = 0.002
    jitter_s: float = 0.0
    stragglers: float = 0.0  # The share of packets that come up to `straggle_s` later still.
    straggle_s: float = 0.0
    loses_broadcasts: bool = False
    cuts: set[tuple[str, str]] = field(default_factory=set)  # From sender to receiver.
    out_of_range: frozenset[tuple[str, str]] = frozenset()  # Cuts that no healing mends.
    lags: dict[str, float] = field(default_factory=dict)  # By sender, a further delay.
    # By sender and receiver, a test of which packets that direction loses.
    filters: dict[tuple[str, str], Callable[[Any], bool]] = field(default_factory=dict)
    broadcast_filters: dict[tuple[str, str], Callable[[Any], bool]] = field(default_factory=dict)

    def blocks(self, way: tuple[str, str]) -> bool:
        return way in self.cuts or way in self.out_of_range

    def loses(self, message: Broadcast, way: tuple[str, str], rng: Random) -> bool:
        is_filtered = way in self.broadcast_filters and self.broadcast_filters[way](message)
        return self.blocks(way) or is_filtered or bool(self.loss and rng.random() < self.loss)

    def delays(self, packet: Message, rng: Random) -> list[float]:
        """When each copy of a packet arrives."""
        way = ends(packet)
        if self.blocks(way) or (way in self.filters and self.filters[way](packet)):
            return []
        if rng.random() < self.loss:
            return []
        delays = [self.delay_s + self.jitter_s * rng.random() + self.lags.get(way[0], 0.0)]
        if self.stragglers and rng.random() < self.stragglers:
            delays[0] += self.straggle_s * rng.random()
        if self.duplicates and rng.random() < self.duplicates:
            delays.append(delays[0] + (self.delay_s + self.straggle_s) * rng.random() ** 3)
        return delays
