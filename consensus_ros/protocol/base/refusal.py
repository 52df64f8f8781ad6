"""Why a packet is ignored, and the checks that cost nothing."""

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
    "signature": "a wrong signature",
    "settings": "other fleet settings",
    "key": "a short or malformed key",
    "twin": "a second process under one name",
    "ciphertext": "a ciphertext out of range",
    "exchange": "an exchange out of turn",
    "conflict": "two different messages under one number",
    "reply": "a reply that no honest robot sends",
}

NONCE_BYTES = 16
# Counters stay far enough below 2**64 to keep counting.
_LARGEST_COUNTER = 1 << 62


class Refusal(Exception):
    """A packet breaks the protocol. `reason` is a key of `REASONS`."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def screen(packet: Packet, fleet: str, peer: str, robot: str) -> None:
    """Refuse a packet that is misaddressed or misshapen, before anything is computed."""
    envelope = packet.envelope
    if envelope.version != VERSION:
        raise Refusal("version")
    if envelope.fleet != fleet:
        raise Refusal("fleet")
    if envelope.sender != peer or envelope.receiver != robot:
        raise Refusal("reflected" if envelope.sender == robot else "link")
    if not packet.signature:
        raise Refusal("unsigned")
    counters = envelope.epoch | envelope.era | envelope.stamp | envelope.echo
    if isinstance(packet, Hello):
        counters |= packet.keep | packet.gain
        fits = (
            len(envelope.session) in (0, NONCE_BYTES)
            and len(packet.certificate) <= 1024
            and len(packet.settings) == len(packet.mask_key) == 32
            and len(packet.boot) == len(packet.nonce) == NONCE_BYTES
            and len(packet.answer) in (0, NONCE_BYTES)
            and len(packet.paillier_key) <= 768
        )
    else:
        pin = packet.pin
        counters |= pin.exchange | pin.round | pin.quiet_rounds | getattr(packet, "waited_us", 0)
        fits = len(pin.members) <= 4000 and len(packet.ciphertexts) <= 49152
    if not fits or len(packet.signature) != 64 or not 0 <= counters < _LARGEST_COUNTER:
        raise Refusal("size")
