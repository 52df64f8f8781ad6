"""Coverage-guided fuzzing of the engine. It needs `pip install atheris`.

    python test/fuzz/fuzz_engine.py -max_total_time=300 -max_len=256

An edit without a valid signature must change nothing, and one with it must crash nothing.
Where ROS and the built package are sourced, damaged wire bytes go through the decoder too.
"""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

with atheris.instrument_imports(include=["consensus_ros"]):
    import hostile_support as hostile

try:
    with atheris.instrument_imports(include=["consensus_ros.ros"]):
        from consensus_ros.ros.edges import codec
except ImportError:
    codec = None
    print("ROS is not here, so message decoding is not fuzzed.", file=sys.stderr)

SCENES = [hostile.Scene(**settings) for settings in hostile.SETTINGS]


def take_edits(data):
    return [
        (
            data.ConsumeUInt(1),
            data.ConsumeUInt(1),
            data.ConsumeUInt(8),
            data.ConsumeBytes(data.ConsumeIntInRange(0, 32)),
        )
        for _ in range(data.ConsumeIntInRange(1, 3))
    ]


def damage_wire_bytes(scene, kind, edits):
    genuine = scene.forged(kind)
    wire = bytearray(codec.encode(genuine))
    for _, operation, number, data in edits:
        at = number % (len(wire) + 1)
        wire[at : at + (len(data), 0, len(wire))[operation % 3]] = data
    try:
        packet = codec.decode(bytes(wire), kind)
    except codec.Undecodable:
        return
    if packet != genuine:
        hostile.assert_ignored(scene, packet)


def run_one(raw):
    data = atheris.FuzzedDataProvider(raw)
    signed, place = data.ConsumeBool(), data.ConsumeIntInRange(0, len(SCENES) - 1)
    steps = [
        (
            data.PickValueInList(list(hostile.KINDS)),
            take_edits(data),
            data.PickValueInList([0, 0.003, 0.06]),
        )
        for _ in range(data.ConsumeIntInRange(1, 4))
    ]
    if signed:
        hostile.assert_signed_edits_are_survived(hostile.SETTINGS[place], steps)
    else:
        for kind, edits, _ in steps:
            hostile.assert_unsigned_edits_are_ignored(SCENES[place], kind, edits)
            if codec:
                damage_wire_bytes(SCENES[place], kind, edits)


if __name__ == "__main__":
    atheris.Setup(sys.argv, run_one)
    atheris.Fuzz()
