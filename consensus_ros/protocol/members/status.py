"""Putting an agent's condition into words."""

from collections.abc import Collection, Iterable

from consensus_ros.protocol.base.refusal import REASONS
from consensus_ros.protocol.base.report import Status
from consensus_ros.protocol.exchange.averaging import Averaging
from consensus_ros.protocol.exchange.epoch import Epoch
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


def describe(
    epoch: Epoch | None, membership: Membership, links: Collection[Link], now: float
) -> tuple[Status, str]:
    """The status of an agent that has an input, and one line about it."""
    status, detail = _outside(membership, links, now) if epoch is None else _inside(epoch, now)
    if any(now < link.own_twin_until for link in links):
        detail += "; two processes use this robot's name"
    return status, detail


def _outside(membership: Membership, links: Collection[Link], now: float) -> tuple[Status, str]:
    available = membership.available(membership.standing.era)
    missing = _list((link for link in links if link not in available), now)
    if membership.drops and any(link.exchanges for link in links):
        short = f"withdrawn: fewer than {membership.needed} neighbours take part"
        return Status.WITHDRAWN, f"{short}; waiting for {missing}" if missing else short
    return Status.WAITING_FOR_ROBOTS, f"waiting for {missing or 'the neighbours'}"


def _inside(epoch: Epoch, now: float) -> tuple[Status, str]:
    links = [channel.link for channel in epoch.channels.values()]
    if not isinstance(epoch, Averaging):
        return Status.TRACKING, f"tracking {', '.join(epoch.channels)}"
    absent = [link for link in links if now >= link.live_until or not link.peer_standing.active]
    if absent:
        return Status.WAITING_FOR_ROBOTS, f"waiting for {_list(absent, now)}"
    if twin := epoch.stopping.roll.twin:
        return Status.WAITING_FOR_ROBOTS, f"two processes use the name {twin}"
    if now > epoch.stalled_at:
        behind = ", ".join(epoch.awaited()) or "the neighbours"
        return Status.WAITING_FOR_ROBOTS, f"waiting for {behind} to finish a round"
    if epoch.result and epoch.stopping.all_quiet:
        return Status.AGREED, f"agreed among {epoch.result.participants} robots"
    if epoch.idle:
        return Status.WAITING_FOR_ROBOTS, "waiting for a link between other robots"
    return Status.CONVERGING, f"converging in epoch {epoch.number}"


def _list(links: Iterable[Link], now: float) -> str:
    return ", ".join(f"{link.peer} ({link_state(link, now)})" for link in links)
