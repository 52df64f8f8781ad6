"""An epoch of `mode: continuous`: weighted differences of live inputs (paper, equation 3)."""

from collections.abc import Mapping, Sequence

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.exchange import arithmetic
from consensus_ros.protocol.exchange.channel import Channel, Exchange
from consensus_ros.protocol.exchange.epoch import Epoch, Party
from consensus_ros.protocol.exchange.fixed_point import FixedPoint, State
from consensus_ros.protocol.exchange.messages import Pin
from consensus_ros.protocol.link.handshake import Session
from consensus_ros.protocol.link.link import Link


class Differences:
    """Each neighbour's latest weighted difference, until it is too old to drive on."""

    def __init__(self, fleet: Fleet, scale: FixedPoint) -> None:
        self._fleet = fleet
        self._scale = scale
        # Holding a rate for longer than this would break Theorem 2's limit on the step.
        self._hold_s = min(fleet.link_timeout_s, 1 / (fleet.gain * fleet.max_degree))
        self._terms: dict[str, tuple[Sequence[int], float]] = {}

    def put(self, peer: str, weighted: Sequence[int], measured_at: float, now: float) -> None:
        expiry = min(now + self._hold_s, measured_at + self._fleet.link_timeout_s)
        self._terms[peer] = weighted, expiry

    def forget(self, peer: str) -> None:
        self._terms.pop(peer, None)

    def rate(self, now: float) -> tuple[float, ...]:
        fleet = self._fleet
        fresh = [weighted for weighted, expiry in self._terms.values() if now < expiry]
        sums = map(sum, zip([0] * fleet.dimension, *fresh, strict=True))
        return tuple(fleet.gain * total for total in self._scale.to_float(sums))


class Tracking(Epoch):
    """Runs rounds at the fleet's `rate`, each on whatever `input` holds by then."""

    def __init__(
        self,
        party: Party,
        number: int,
        sessions: Mapping[Link, Session],
        values: State,
        differences: Differences,
        now: float,
    ) -> None:
        super().__init__(party, number, sessions, now)
        self.input = values
        self._differences = differences
        self._out_of_range: set[str] = set()

    def set_input(self, values: State) -> None:
        self.input = values

    @property
    def warnings(self) -> list[str]:
        peers = sorted(self._out_of_range)
        return [f"ignoring {peer}, whose replies are outside the fleet's bound" for peer in peers]

    def describe(self, now: float) -> tuple[Status, str]:
        return Status.TRACKING, "; ".join([f"tracking {', '.join(self.channels)}", *self.warnings])

    def _begin(self, number: int) -> tuple[Pin, State]:
        return Pin(0, number, 0, False, False, False, b""), self.input

    def _absorb(self, channel: Channel, exchange: Exchange, peer: Pin, now: float) -> None:
        if not exchange.readings:
            return
        scale, link = self.party.scale, channel.link
        if (
            max(map(abs, exchange.readings))
            > 2 * scale.bound * scale.most_weight + scale.noise_limit
        ):
            link.counters.count_refusal("reply")
            self._out_of_range.add(link.peer)
            self._differences.forget(link.peer)
            return
        self._out_of_range.discard(link.peer)
        exchange.record_flow(arithmetic.weigh(scale, exchange.readings, exchange.weights))
        self._differences.put(link.peer, exchange.flow, exchange.opened_at, now)

    def _finish(self, now: float) -> float:
        return self.began_at + 1 / self.party.fleet.rate_hz
