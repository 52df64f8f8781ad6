"""Telling the whole fleet of a link that is down or disputed.

No message flows between sums, so nothing else would end `agreed` far from the fault. Each robot
tells each branch of the tree whether all is well on its own side.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.direct.neighbor import NO_FAULT, Neighbor
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_report import list_links
from consensus_ros.protocol.transport.frames import LinkFault


class LinkFaults(NamedTuple):
    absent: Sequence[Link] = ()  # This robot's own links that are of no use.
    stop_sums: bool = False  # Some link of the fleet is down, so no sum can end.
    line: str = ""  # On the worst fault, if there is any.


def check_fault(fleet: Fleet, fault: LinkFault) -> None:
    one, other = (name.decode(errors="replace") for name in fault[1:])
    if fault != NO_FAULT and not fleet.may_link(one, other):
        raise BadPacket("frame")


def spread_faults(
    fleet: Fleet, robot: str, active: Collection[Neighbor], branches: Sequence[str], now: float
) -> LinkFaults:
    """Tell each branch of the worst fault on this side of it, and return what is known here."""
    absent = [one.link for one in active if not one.link.is_usable(now)]
    disputed = [one.link for one in active if one.link.is_disputed and one.link not in absent]
    # Under `drop` the others go on without an absent link, and the link lists tell them of it.
    down = [] if fleet.drops else absent
    own = [
        LinkFault(links is disputed, robot.encode(), links[0].peer.encode())
        for links in (down, disputed)
        if links
    ]
    heard = {
        one.link.peer: one.fault
        for one in active
        if one.fault != NO_FAULT and one.link.peer in branches
    }
    for neighbor in active:
        peer, worst = neighbor.link.peer, NO_FAULT
        if (own or heard) and peer in branches:
            others = [fault for sender, fault in heard.items() if sender != peer]
            worst = min(own + others, default=NO_FAULT)
        neighbor.send_if_changed(worst)
    stop_sums = any(not fault.disputed for fault in (*own, *heard.values()))
    return LinkFaults(absent, stop_sums, _describe(down or disputed, heard, now))


def _describe(links: Sequence[Link], heard: dict[str, LinkFault], now: float) -> str:
    if links:
        return f"waiting for {list_links(links, now)}"
    if not heard:
        return ""
    sender = min(heard, key=heard.__getitem__)
    disputed, one, other = heard[sender]
    what = "totals differ on" if disputed else "waiting for"
    return f"{what} the link from {one.decode()} to {other.decode()}, according to {sender}"
