"""A link's condition in words, for the status line and the diagnostics."""

import math
from collections.abc import Iterable

from consensus_ros.protocol.base.packet_checks import REASONS
from consensus_ros.protocol.base.report import LinkReport
from consensus_ros.protocol.link.link import Link

TWO_AUTHORITIES = "this robot may be the one with the wrong keys: compare authority.pem"


def describe_link(link: Link, now: float) -> str:
    if link.twins.at_peer(now):
        return "two processes use its name"
    if link.is_damped:
        return "left out until it is steady"
    if link.half_works(now):
        return f"hellos arrive, but {link.options.payload} do not"
    if link.is_disputed:
        return "its ends hold different totals"
    if link.is_live(now):
        return "live" if link.peer_participation.active else "not ready"
    if link.counters.last_fault:
        return f"refused: {REASONS[link.counters.last_fault]}"
    if link.liveness.late_replies.seconds(now):
        return "replies come later than link_timeout"
    return "silent" if link.counters.exchanges or link.session else "not heard yet"


def list_links(links: Iterable[Link], now: float) -> str:
    return ", ".join(f"{link.peer} ({describe_link(link, now)})" for link in links)


def advice(link: Link, now: float) -> str:
    """What an operator can do about a link's condition, if that is not plain."""
    if link.half_works(now):
        return link.options.stall_advice
    if link.is_live(now):
        return ""
    if link.counters.last_fault in ("settings", "protocol"):
        return "compare the settings that `consensus-ros check FLEET` prints on each robot"
    if link.counters.last_fault == "authority":
        return TWO_AUTHORITIES
    if late_s := link.liveness.late_replies.seconds(now):
        # In powers of two, so that the line holds still while the round trip varies.
        enough_s = link.timeout_s * 2 ** math.ceil(math.log2(2 * late_s / link.timeout_s))
        return f"set link_timeout to {enough_s:g} or more in every robot's fleet file"
    return ""


def report_link(link: Link, now: float) -> LinkReport:
    is_live, is_late = link.is_live(now), link.liveness.late_replies.seconds(now) > 0
    return LinkReport(
        peer=link.peer,
        state=describe_link(link, now),
        live=is_live,
        healthy=is_live and not (link.is_stalled or link.is_disputed or link.is_damped),
        heard=is_live or is_late or bool(link.counters.last_fault) or link.half_works(now),
        advice=advice(link, now),
        exchanges=link.counters.exchanges,
        resends=link.counters.resends,
        round_trip_s=link.rtt.round_trip_s,
        refused=dict(link.counters.refused),
    )
