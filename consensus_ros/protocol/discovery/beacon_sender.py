"""When a robot sends a beacon, and what that says."""

import math
from collections.abc import Collection, Sequence

from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed
from consensus_ros.fleet.settings import own_sums_digest, setting_digests
from consensus_ros.protocol.base.broadcasts import (
    MOST_DETAIL_BYTES,
    Beacon,
    name_hash,
    owner_in_turn,
)
from consensus_ros.protocol.base.messages import VERSION
from consensus_ros.protocol.base.report import Report, Status
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.version import __version__

_FULL_RATE_ROBOTS = 25  # Robots that may all send at the shortest interval.
# In shortest intervals: the pauses before news, and before each repeat of it.
_NEWS = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_MOST_NAMED = 3  # So that all notes fit the message.


def interval_s(fleet: Fleet, robots: int = 1) -> float:
    """It grows with the fleet, so that a robot hears no more in a second however large that is."""
    shortest_s = min(fleet.link_timeout_s / 2, 1.0) if fleet.auto else 1.0
    return shortest_s * max(1, robots / _FULL_RATE_ROBOTS)


class BeaconSender:
    """A first beacon, and one that asks for other links, is repeated soon in case it is lost."""

    def __init__(self, context: RobotContext) -> None:
        self._own = context
        self._shortest_s = interval_s(context.fleet)
        self._settings = setting_digests(context.fleet)
        self._own_sums = own_sums_digest(context.fleet)
        self._health: dict[str, str] = {}
        self._asks = b""
        self._number = 0
        self._sent_at = self._promised_at = self.due_at = -math.inf
        self._said: object = None
        self._news = list(_NEWS)

    def ask(self, robots: Collection[str]) -> None:
        asks = b"".join(sorted(map(name_hash, robots)))
        if asks != self._asks:
            self._asks = asks
            self.send_soon()

    def report_health(self, damped: Sequence[str], slow: Sequence[str], delay_s: float) -> None:
        """Tell of sick neighbours, and of the median delay of this robot's own links."""
        named = {"damped": _hashes(damped), "slow": _hashes(slow)}
        if named["damped"] != self._health.get("damped", ""):
            self.send_soon()
        self._health = {**named, "delay": f"{delay_s:.4f}" if delay_s else ""}

    def send_soon(self) -> None:
        self._news = list(_NEWS)
        self.due_at = min(self.due_at, self._sent_at + _NEWS[0] * self._shortest_s)

    def poll(self, report: Report, robots: int, now: float) -> None:
        """Call this at `due_at`, with the size of the fleet as far as it is known."""
        own = self._own
        longest_s, result = interval_s(own.fleet, robots), report.result
        # Every epoch of the exchange passes through CONVERGING, so that is no news.
        said = self._said if report.status is Status.CONVERGING else report.status
        if self._news or said != self._said or now >= self._promised_at:
            self._news, self._said, self._number = self._news[1:], said, self._number + 1
            # Or robots that started together would all send at one moment, for good.
            self._sent_at, self._promised_at = now, now + longest_s * own.rng.uniform(0.8, 1)
            owner = owner_in_turn(own.fleet.owner_names, self._number)
            beacon = Beacon(
                VERSION,
                own.fleet.name,
                own.robot,
                own.boot,
                self._number,
                math.ceil(longest_s * 1e3),
                int(report.status),
                _detail(report),
                result.participants if result else 0,
                name_hash(*result.members) if result and result.members else b"",
                self._asks,
                own.signer.revocations.of(owner).digest,
                own.fleet.digest,
                self._settings + self._notes(report, now),
                own.signer.certificate,
            )
            own.events.broadcast(beacon._replace(signature=own.signer.sign(beacon)))
        pause_s = self._news[0] * self._shortest_s if self._news else longest_s / 4
        pause_s = pause_s if self._news else max(pause_s, self._shortest_s)
        self.due_at = min(self._promised_at, now + pause_s)

    def _notes(self, report: Report, now: float) -> str:
        """As `Beacon.note` reads them."""
        notes = {
            **self._health,
            "age": "" if report.result_at is None else f"{now - report.result_at:.1f}",
            "overdue": report.overdue.value,
            "inputs": "refused" if report.refuses_inputs else "",
            "relay": "1" if report.only_relays else "",
            "own": self._own_sums,
            "lacks": "1" if report.lacks_a_sum else "",
            "release": __version__,
        }
        return "".join(f" {key}={text}" for key, text in notes.items() if text)


def _detail(report: Report) -> str:
    """It names the refused quantities, but not why. That could say something of an input."""
    names = report.refused_quantities
    detail = f"{report.detail}; refusing {listed(names)}" if names else report.detail
    return detail.encode()[:MOST_DETAIL_BYTES].decode(errors="ignore")


def _hashes(robots: Sequence[str]) -> str:
    return b"".join(map(name_hash, robots[:_MOST_NAMED])).hex()
