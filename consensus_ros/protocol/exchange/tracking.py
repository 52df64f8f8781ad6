"""An epoch of `mode: continuous`: weighted differences of live inputs (paper, equation 3)."""

from collections.abc import Mapping, Sequence

from consensus_ros.protocol.base.messages import Pin
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.channel import Channel, Exchange
from consensus_ros.protocol.exchange.epoch import Epoch
from consensus_ros.protocol.exchange.scale import State
from consensus_ros.protocol.kit import Kit
from consensus_ros.protocol.links.handshake import Session
from consensus_ros.protocol.links.link import Link


class Terms:
    """Each neighbour's latest weighted difference, until it is too old to drive on."""

    def __init__(self, kit: Kit) -> None:
        self._kit = kit
        fleet = kit.fleet
        # Holding a rate for longer than this would break Theorem 2's limit on the step.
        self._hold_s = min(fleet.link_timeout_s, 1 / (fleet.gain * fleet.max_degree))
        self._terms: dict[str, tuple[Sequence[int], float]] = {}

    def put(self, peer: str, weighted: Sequence[int], measured_at: float, now: float) -> None:
        expiry = min(now + self._hold_s, measured_at + self._kit.fleet.link_timeout_s)
        self._terms[peer] = weighted, expiry

    def rate(self, now: float) -> tuple[float, ...]:
        fleet = self._kit.fleet
        fresh = [weighted for weighted, expiry in self._terms.values() if now < expiry]
        sums = map(sum, zip([0] * fleet.dimension, *fresh, strict=True))
        return tuple(fleet.gain * total for total in self._kit.scale.to_float(sums))


class Tracking(Epoch):
    """Runs rounds at the fleet's `rate`, each on whatever `input` holds by then."""

    def __init__(
        self,
        kit: Kit,
        number: int,
        sessions: Mapping[Link, Session],
        values: State,
        terms: Terms,
        now: float,
    ) -> None:
        super().__init__(kit, number, sessions, now)
        self.input = values
        self._terms = terms

    def _begin(self, number: int) -> tuple[Pin, State]:
        return Pin(0, number, 0, False, False, False, b""), self.input

    def _absorb(self, channel: Channel, exchange: Exchange, peer: Pin, now: float) -> None:
        if exchange.readings:
            exchange.flow = arithmetic.weigh(self.kit.scale, exchange.readings, exchange.weights)
            self._terms.put(channel.link.peer, exchange.flow, exchange.opened_at, now)

    def _finish(self, now: float) -> float:
        return self.began_at + 1 / self.kit.fleet.rate_hz
