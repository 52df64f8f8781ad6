"""Why a packet is refused, and the checks of its shape that come before any costly one."""

from consensus_ros.crypto.identity import MOST_CERTIFICATE_BYTES
from consensus_ros.protocol.base.messages import VERSION, Hello, Packet

REASONS = {
    "undecodable": "a message that cannot be decoded",
    "version": "another version of the protocol",
    "fleet": "a message of another fleet",
    "reflected": "this robot's own message",
    "link": "a message of another link",
    "size": "a field of the wrong size",
    "unsigned": "an unsigned message",
    "session": "a message of another session",
    "replayed": "a repeated or overtaken message",
    "epoch": "a message of a past epoch",
    "certificate": "a malformed certificate",
    "authority": "a certificate from another authority",
    "robot": "a certificate for another robot or fleet",
    "revoked": "a revoked certificate",
    "liar": "a certificate that has signed a lie",
    "signature": "a wrong signature",
    "seal": "a piece that is altered, or of another session",
    "settings": "other fleet settings",
    "protocol": "a fleet file that names another protocol",
    "key": "a short or malformed key",
    "twin": "a second process under one name",
    "ciphertext": "a ciphertext out of range",
    "exchange": "an exchange out of turn",
    "conflict": "two different messages under one number",
    "reply": "a reply that no honest robot sends",
    "flood": "a broadcast among too many forged ones",
    "frame": "a piece that no honest robot sends",
}

NONCE_BYTES = 16
# Every release refuses a counter from here on, so a robot must never send one.
COUNTER_LIMIT = 1 << 62


class BadPacket(Exception):
    """A packet breaks the protocol. `reason` is a key of `REASONS`."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def screen(packet: Packet, fleet: str, peer: str, robot: str) -> None:
    """Refuse a packet that is misaddressed or misshapen, before anything is computed."""
    envelope = packet.envelope
    if envelope.version != VERSION:
        raise BadPacket("version")
    if envelope.fleet != fleet:
        raise BadPacket("fleet")
    if envelope.sender != peer or envelope.receiver != robot:
        raise BadPacket("reflected" if envelope.sender == robot else "link")
    if not packet.signature:
        raise BadPacket("unsigned")
    screen_counters(envelope.epoch | envelope.era | envelope.stamp | envelope.echo)
    if len(packet.signature) != 64 or (isinstance(packet, Hello) and not _fits(packet)):
        raise BadPacket("size")


def screen_counters(joined: int) -> None:
    """Refuse counters, given as their bitwise or, that could not keep counting."""
    if not 0 <= joined < COUNTER_LIMIT:
        raise BadPacket("size")


def _fits(hello: Hello) -> bool:
    return (
        len(hello.envelope.session) in (0, NONCE_BYTES)
        and len(hello.certificate) <= MOST_CERTIFICATE_BYTES
        and len(hello.settings) == len(hello.mask_key) == 32
        and len(hello.boot) == len(hello.nonce) == NONCE_BYTES
        and len(hello.answer) in (0, NONCE_BYTES)
        and len(hello.paillier_key) <= 768
        and 0 <= hello.keep | hello.gain < COUNTER_LIMIT
    )
