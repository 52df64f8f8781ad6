"""All the links of one robot."""

import math

from consensus_ros.protocol.base.messages import Hello
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT, REASONS, BadPacket, screen
from consensus_ros.protocol.link.link import Link, LinkOptions
from consensus_ros.protocol.link.link_report import describe_link
from consensus_ros.protocol.link.robot_context import RobotContext

# The reasons for refusing a hello that an operator can put right. The others are only counted.
_MENDABLE = frozenset(
    [
        "version",
        "settings",
        "protocol",
        "certificate",
        "authority",
        "robot",
        "revoked",
        "liar",
        "key",
        "twin",
    ]
)


class LinkTable(dict[str, Link]):
    """The links by peer. Until `review_at`, none of them needs `expire` or `send_hellos`.

    Pieces come by the thousand, and on a live link they only put its next duty off. So a poll
    skips the links until that time, which every link brings forward when it changes.
    """

    def __init__(self, context: RobotContext) -> None:
        super().__init__()
        self._context = context
        self.review_at = -math.inf
        # Until then more links are expected in a moment, and a result would be partial.
        self.is_settled = not context.fleet.auto

    def add(self, peer: str, options: LinkOptions) -> Link:
        self._note_change()
        link = self[peer] = Link(self._context, peer, options, self._note_change)
        return link

    def remove(self, peer: str, now: float) -> None:
        self._note_change()
        self.pop(peer).end_session(now)

    def settle(self) -> None:
        if not self.is_settled:
            self.is_settled = True
            self._note_change()

    def take_hello(self, link: Link, hello: Hello, now: float) -> bool:
        """Say whether a hello made a new session, or raise `BadPacket`."""
        own = self._context
        try:
            screen(hello, own.fleet.name, link.peer, own.robot)
            if own.signer.is_own_key_revoked:
                raise BadPacket("session")
            is_new_session = link.take_hello(hello, now)
        except BadPacket as fault:
            self._note_refused_hello(link, hello, fault.reason, now)
            raise
        if link.twins.at_own_end(now):
            line = f"{link.peer} says that it hears two processes under the name {own.robot}"
            own.events.notice(line, now)
        return is_new_session

    def abort_revoked(self) -> None:
        self._note_change()  # A revoked robot that is no neighbour may be in the sums too.
        signer = self._context.signer
        for link in self.values():
            session = link.session
            if session and (signer.is_own_key_revoked or signer.is_revoked(session.verifier)):
                link.abort()
                link.counters.note_fault(signer.why_refused(session.verifier) or "revoked")

    def expire(self, now: float) -> bool:
        """End the sessions that are of no more use, and say whether there were any."""
        ended = [link for link in self.values() if link.expire(now)]
        for link in ended:
            if link.half_works(now):
                line = f"dropping the link to {link.peer}: {describe_link(link, now)}"
                self._context.events.notice(line, now)
        return bool(ended)

    def send_hellos(self, now: float) -> float:
        """Send the hellos that are due, which ends a review. Returns when the next one will be."""
        hello_at = lapse_at = math.inf
        for link in self.values():
            hello_at = min(hello_at, link.send_hellos(now))
            lapse_at = min(lapse_at, now if link.is_stalled else link.liveness.live_until)
        self.review_at = min(hello_at, lapse_at)
        return hello_at

    def _note_change(self) -> None:
        self.review_at = -math.inf

    def _note_refused_hello(self, link: Link, hello: Hello, reason: str, now: float) -> None:
        # While the neighbour is live, a bad hello is somebody else's or an old one.
        if reason in _MENDABLE and (not link.is_live(now) or reason == "twin"):
            link.counters.note_fault(reason)
            self._context.events.notice(f"refusing {link.peer}: {REASONS[reason]}", now)
        if max(hello.envelope.epoch, hello.envelope.era) >= COUNTER_LIMIT:
            link.note_past_limit(now)
