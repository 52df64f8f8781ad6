"""Putting an agent's condition into words."""

import math
from collections.abc import Collection, Iterable

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.report import LinkReport, Status
from consensus_ros.protocol.base.screening import REASONS
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.membership.epochs import Membership

REVOKED = "this robot's certificate is revoked; it needs a new key"
RECOUNTING = "numbering epochs from zero again, since some robot has driven them to their limit"
TWO_AUTHORITIES = "this robot may be the one with the wrong keys: compare authority.pem"


def link_state(link: Link, now: float) -> str:
    if now < link.twin_until:
        return "two processes use its name"
    if link.damped:
        return "left out until it is steady"
    if link.half_works(now):
        return f"hellos arrive, but {link.cargo} do not"
    if link.disputed:
        return "its ends hold different totals"
    if now < link.live_until:
        return "live" if link.peer_participation.active else "not ready"
    if link.last_fault:
        return f"refused: {REASONS[link.last_fault]}"
    if link.late_replies.seconds(now):
        return "replies come later than link_timeout"
    return "silent" if link.exchanges or link.session else "not heard yet"


def advice(link: Link, fleet: Fleet, now: float) -> str:
    """What an operator can do about a link's state, if that is not plain."""
    if link.half_works(now):
        if fleet.protocol == "direct":
            return "check that the MTU is 1280 or more, or that IP fragments pass"
        return (
            "check the MTU and that IP fragments pass, or shorten requests with a lower dimension"
        )
    if now < link.live_until:
        return ""
    if link.last_fault in ("settings", "protocol"):
        return "compare the settings that `consensus-ros check FLEET` prints on each robot"
    if link.last_fault == "authority":
        return TWO_AUTHORITIES
    if late_s := link.late_replies.seconds(now):
        # In steps, so that the line holds still while the round trip varies.
        enough_s = fleet.link_timeout_s * 2 ** math.ceil(
            math.log2(2 * late_s / fleet.link_timeout_s)
        )
        return f"set link_timeout to {enough_s:g} or more in every robot's fleet file"
    return ""


def report_link(link: Link, fleet: Fleet, now: float) -> LinkReport:
    is_live = now < link.live_until
    return LinkReport(
        peer=link.peer,
        state=link_state(link, now),
        live=is_live,
        healthy=is_live and not (link.stalled or link.disputed or link.damped),
        heard=is_live
        or bool(link.last_fault or link.late_replies.seconds(now) or link.half_works(now)),
        advice=advice(link, fleet, now),
        exchanges=link.exchanges,
        resends=link.resends,
        round_trip_s=link.rtt.round_trip_s,
        refused=dict(link.refused),
    )


def describe_outside(
    fleet: Fleet, membership: Membership, links: Collection[Link], has_agreed: bool, now: float
) -> tuple[Status, str]:
    """The status of an agent that has an input but sits the epoch out, and one line about it."""
    if membership.paused_until is not None:
        stuck = ", ".join(link.peer for link in links if link.needs_restart(now))
        remedy = f"; restart {stuck}, whose release cannot do that" if stuck else ""
        return Status.WAITING_FOR_ROBOTS, RECOUNTING + remedy
    available = membership.available(membership.participation.era)
    absent = (link for link in links if link not in available or now >= link.live_until)
    missing = list_links(absent, now)
    if fleet.auto:
        short = f"fewer than {membership.needed} other robots are heard and take part"
        short += f"; waiting for {missing}" if missing else ""
        if has_agreed:
            return Status.WITHDRAWN, f"withdrawn: {short}"
        return Status.WAITING_FOR_ROBOTS, short
    if membership.drops and any(link.exchanges for link in links):
        short = f"withdrawn: fewer than {membership.needed} neighbours take part"
        return Status.WITHDRAWN, f"{short}; waiting for {missing}" if missing else short
    return Status.WAITING_FOR_ROBOTS, f"waiting for {missing or 'the neighbours'}"


def list_links(links: Iterable[Link], now: float) -> str:
    return ", ".join(f"{link.peer} ({link_state(link, now)})" for link in links)
