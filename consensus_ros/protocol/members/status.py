"""Putting an agent's condition into words."""

from collections.abc import Collection, Iterable

from consensus_ros.protocol.base.refusal import REASONS
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.links.link import Link
from consensus_ros.protocol.members.membership import Membership


def link_state(link: Link, now: float) -> str:
    if now < link.twin_until:
        return "two processes use its name"
    if now < link.live_until:
        return "live" if link.peer_standing.active else "not ready"
    if link.last_fault:
        return f"refused: {REASONS[link.last_fault]}"
    return "silent" if link.exchanges or link.session else "not heard yet"


def describe_outside(
    membership: Membership, links: Collection[Link], now: float
) -> tuple[Status, str]:
    """The status of an agent that has an input but sits the epoch out, and one line about it."""
    available = membership.available(membership.standing.era)
    missing = list_links((link for link in links if link not in available), now)
    if membership.drops and any(link.exchanges for link in links):
        short = f"withdrawn: fewer than {membership.needed} neighbours take part"
        return Status.WITHDRAWN, f"{short}; waiting for {missing}" if missing else short
    return Status.WAITING_FOR_ROBOTS, f"waiting for {missing or 'the neighbours'}"


def list_links(links: Iterable[Link], now: float) -> str:
    return ", ".join(f"{link.peer} ({link_state(link, now)})" for link in links)
