"""Coverage-guided fuzzing of the wire format. It needs atheris, ROS and the built package.

    python test/fuzz/fuzz_codec.py -runs=1000000 -max_len=2048

Any bytes must either be refused, or give a packet that can be screened, signed and encoded again.
"""

import sys
from contextlib import suppress
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

with atheris.instrument_imports(include=["consensus_ros.ros", "consensus_ros.protocol"]):
    from auto_support import auto_world, revocations
    from hostile_support import KINDS, Scene

    from consensus_ros.protocol.base.broadcasts import Broadcast
    from consensus_ros.protocol.base.messages import Piece, signed_bytes
    from consensus_ros.protocol.base.packet_checks import BadPacket, screen
    from consensus_ros.protocol.direct.trial_packet import Trial
    from consensus_ros.ros.transport import codec

SCENE = Scene(plaintext=True)
PACKETS = [SCENE.last(kind) for kind in KINDS]
PACKETS += [Trial(PACKETS[0].envelope, bytes(100), bytes(64)), Piece("", "", 1, 1, bytes(100))]
WORLD = auto_world(3)
PACKETS += [WORLD.beacons[-1], revocations(WORLD, 1, "r2")]
GENUINE = [(type(packet), codec.encode(packet)) for packet in PACKETS]


def run_one(raw):
    """After three bytes of choices, the input is a whole message or a splice into a genuine one."""
    choice, at, data = int.from_bytes(raw[:1], "big"), int.from_bytes(raw[1:3], "big"), raw[3:]
    kind, wire = GENUINE[choice % len(GENUINE)]
    at %= len(wire) + 1
    rest = (at + len(data), at, len(wire))[choice // len(GENUINE) % 3]
    codec.decode_vector(b"\0\1\0\0" + data)
    try:
        packet = codec.decode(data if choice >= 192 else wire[:at] + data + wire[rest:], kind)
    except codec.Undecodable:
        return
    if isinstance(packet, Broadcast):
        # Its signatures are not checked, so the robot believes much of this.
        WORLD.broadcast(packet, "", ["r0"])
        WORLD.run_for(0.001)
    elif kind is not Piece:
        with suppress(BadPacket):
            screen(packet, "f", "b", "a")
    again = codec.decode(codec.encode(packet), kind)
    assert (again, signed_bytes(again)) == (packet, signed_bytes(packet))


if __name__ == "__main__":
    atheris.Setup(sys.argv, run_one)
    atheris.Fuzz()
