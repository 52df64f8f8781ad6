"""Telling the whole fleet of a link that is down or disputed.

No message flows between sums, so nothing else would end `agreed` far from the fault. Each robot
tells each branch of the tree whether all is well on its own side.
"""

from collections.abc import Collection, Sequence

from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.base.screening import BadPacket
from consensus_ros.protocol.direct.neighbor import NO_FAULT, Neighbor
from consensus_ros.protocol.link.link import Link
from consensus_ros.protocol.link.link_report import list_links
from consensus_ros.protocol.transport.frames import LinkFault


class LinkFaults:
    """As of the last `update`: `absent` are our own links that are of no use.

    `down` says that no sum can end, and `line` describes the worst trouble, if there is any.
    """

    def __init__(self, fleet: Fleet, robot: str) -> None:
        self._fleet, self._robot = fleet, robot.encode()
        self.absent: list[Link] = []
        self.down = False
        self.line = ""

    def take(self, neighbor: Neighbor, trouble: LinkFault) -> None:
        one, other = (name.decode(errors="replace") for name in trouble[1:])
        if trouble != NO_FAULT and not self._fleet.may_link(one, other):
            raise BadPacket("frame")
        neighbor.trouble = trouble

    def update(self, neighbors: Collection[Neighbor], branches: Sequence[str], now: float) -> None:
        self.absent, disputed, was_told = [], [], False
        for neighbor in neighbors:
            link = neighbor.link
            was_told |= not neighbor.trouble == neighbor.told_trouble == NO_FAULT
            if now >= link.live_until or link.stalled or not link.peer_participation.active:
                self.absent.append(link)
            elif link.disputed:
                disputed.append(link)
        # Under `drop` the others go on without such a link, and the lists tell them of it.
        down = [] if self._fleet.drops else self.absent
        if not (was_told or down or disputed):
            self.down, self.line = False, ""
            return
        own = [
            LinkFault(links is disputed, self._robot, links[0].peer.encode())
            for links in (down, disputed)
            if links
        ]
        heard = {
            one.link.peer: one.trouble
            for one in neighbors
            if one.link.peer in branches and one.trouble != NO_FAULT
        }
        for neighbor in neighbors:
            peer = neighbor.link.peer
            others = [trouble for teller, trouble in heard.items() if teller != peer]
            worst = min(own + others, default=NO_FAULT) if peer in branches else NO_FAULT
            if worst != neighbor.told_trouble:
                neighbor.told_trouble = worst
                neighbor.say(worst)
        self.down = any(not trouble.disputed for trouble in (*own, *heard.values()))
        self.line = self._describe(down or disputed, heard, now)

    def _describe(self, links: Sequence[Link], heard: dict[str, LinkFault], now: float) -> str:
        if links:
            return f"waiting for {list_links(links, now)}"
        if not heard:
            return ""
        teller = min(heard, key=heard.__getitem__)
        disputed, one, other = heard[teller]
        what = "totals differ on" if disputed else "waiting for"
        return f"{what} the link from {one.decode()} to {other.decode()}, according to {teller}"
