"""Every private name that the pins of stored files and of the wire need.

After a renaming, change this file and no pin.
"""

from random import Random

from consensus_ros.crypto.keystore import load_identity
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.crypto.revocation_store import load_list, revoke, serials_of
from consensus_ros.crypto.symmetric import MaskStream, SealingKey
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.base.broadcasts import Beacon, name_hash
from consensus_ros.protocol.base.messages import Envelope, signed_bytes
from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.direct.attempt import Plan, make_view
from consensus_ros.protocol.direct.contributor_selection import Contributors
from consensus_ros.protocol.direct.trial_packet import Trial
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.protocol.membership.spanning_tree import fixed_tree
from consensus_ros.protocol.transport import frames
from consensus_ros.protocol.transport.record_layer import LINK_HEADER
from consensus_ros.protocol.transport.stream import STREAM_HEADER

# No two fields are alike, so that two cannot change places unnoticed.
_VIEW, _EPOCH = bytes(range(16)), 0x0102030405
_LINK_LIST = frames.LinkList(
    epoch=_EPOCH,
    settings=bytes(range(32, 64)),
    robot=b"a",
    links=b"b " + _VIEW.hex().encode(),
    certificate=b"certificate",
    signature=b"signature",
)
FRAMES = {
    "Greeting": frames.SessionStart(knew_another=True),
    "Part": frames.PartialSum(epoch=_EPOCH, view=_VIEW, offset=1190, words=bytes(range(64, 80))),
    "Holds": frames.TotalDigest(epoch=_EPOCH, digest=_VIEW, member=True),
    "Want": frames.TotalRequest(epoch=_EPOCH),
    "Handover": frames.TotalResponse(
        epoch=_EPOCH, view=_VIEW, offset=3, words=bytes(range(80, 88))
    ),
    "Trouble": frames.LinkFault(disputed=True, one=b"a", other=b"bee"),
    "LinkList": _LINK_LIST,
}
SIGNED = {
    "Beacon": Beacon(
        version=1,
        fleet="yard",
        sender="a",
        boot=b"twelve bytestry1",
        number=7,
        interval_ms=1000,
        status=4,
        detail="agreed among 5 robots \N{EM DASH}",
        participants=5,
        group=b"group123",
        asks=b"asks1234asks5678",
        revocations=b"revoked1",
        digest=bytes(range(32)),
        settings="fleet=123456 robots=abcdef",
        certificate=b"certificate",
    ),
    "Trial": Trial(
        envelope=Envelope(
            version=1,
            fleet="yard",
            sender="a",
            receiver="b",
            session=_VIEW,
            epoch=_EPOCH,
            era=3,
            active=False,
            stamp=5000,
            echo=4000,
        ),
        filler=b"filler",
    ),
    "LinkList": _LINK_LIST,
}


class KeyFolder:
    """A robot's folder, opened as its node would."""

    def __init__(self, folder, fleet, robot):
        self._fleet, self.robot = fleet, robot
        self._identity = load_identity(folder, fleet.name, robot)
        self._list = load_list(folder, self._identity.trust)
        self._lists = RevocationLists().merge({"": self._list})
        self.certificate = self._identity.certificate
        self.list_number = self._list.number
        self._signer = Signer(fleet, self._identity)
        self._signer.enforce(self._lists)

    def verdict_on(self, other):
        """The reason for which this robot refuses what the other signs, or "admitted"."""
        message = SIGNED["Trial"]._replace(signature=other.sign(SIGNED["Trial"]))
        try:
            self._signer.verify(message, self._signer.admit(other.certificate, other.robot))
        except BadPacket as refusal:
            return refusal.reason
        return "admitted"

    def sign(self, message):
        return self._signer.sign(message)

    def first_beacon(self):
        agent = Agent(self._fleet, self._identity, Random(1), revocations=self._lists)
        return next(one for one in agent.poll(1.0).broadcasts if isinstance(one, Beacon))


def revoke_robot(keys, fleet, robot):
    """What the verb does to the folder, which needs no ROS."""
    revoke(keys, fleet.name, serials_of(keys, robot))


def bytes_to_sign(message):
    return signed_bytes(message)


def short_name(*robots):
    return name_hash(*robots)


def encode_frame(frame):
    return frames.encode(frame)


def parse_frames(data):
    return list(frames.Parser().feed(data))


def plain_piece(segment):
    return (
        LINK_HEADER.pack(_EPOCH, 3, True, 5000, 4000)
        + STREAM_HEADER.pack(9, 8, 6, 11, 250, True)
        + segment
    )


def seal(secret, sender, number, plain):
    return SealingKey(secret, sender).seal(number, plain)


def unseal(secret, sender, number, sealed):
    return SealingKey(secret, sender).open(number, sealed)


def mask(secret, epoch, length):
    return bytes(MaskStream(secret).draw(epoch, length))


def view(fleet, last_epoch):
    return make_view(Plan(fixed_tree(fleet), Contributors()), last_epoch)


def tree(fleet):
    return fixed_tree(fleet).branches


def bare_share(fleet, values, restarted_at):
    layout = Layout(fleet)
    return layout.to_words(layout.to_fixed(values), restarted_at).tobytes()


def split(fleet, values):
    """An input by quantity. A fleet without any has one whose name is empty."""
    return {quantity.name: values[place] for quantity, place in fleet.parts}


def shape(fleet, name):
    return _quantity(fleet, name).shape


def encode(fleet, name, values):
    return _quantity(fleet, name).encode(values)


def decode(fleet, name, total, count):
    return _quantity(fleet, name).decode(total, count).value


def _quantity(fleet, name):
    return next(quantity for quantity, _ in fleet.parts if quantity.name == name)
