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
    from hostile_support import KINDS, Scene

    from consensus_ros.protocol.base.messages import signed_bytes
    from consensus_ros.protocol.base.refusal import Refusal, screen
    from consensus_ros.ros.edges import codec

SCENE = Scene(plaintext=True)
GENUINE = [codec.encode(SCENE.last(kind)) for kind in KINDS]


def run_one(raw):
    """After three bytes of choices, the input is a whole message or a splice into a genuine one."""
    choice, at, data = int.from_bytes(raw[:1], "big"), int.from_bytes(raw[1:3], "big"), raw[3:]
    kind, wire = KINDS[choice % 3], GENUINE[choice % 3]
    at %= len(wire) + 1
    rest = (at + len(data), at, len(wire))[choice // 3 % 3]
    try:
        packet = codec.decode(data if choice >= 192 else wire[:at] + data + wire[rest:], kind)
    except codec.Undecodable:
        return
    with suppress(Refusal):
        screen(packet, "f", "b", "a")
    again = codec.decode(codec.encode(packet), kind)
    assert (again, signed_bytes(again)) == (packet, signed_bytes(packet))


if __name__ == "__main__":
    atheris.Setup(sys.argv, run_one)
    atheris.Fuzz()
