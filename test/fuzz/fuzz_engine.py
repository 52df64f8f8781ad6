"""Coverage-guided fuzzing of the engine. It needs `pip install atheris`.

    python test/fuzz/fuzz_engine.py -max_total_time=300 -max_len=256

An edit without a valid signature must change nothing, and one with it must crash nothing.
"""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

with atheris.instrument_imports(include=["consensus_ros"]):
    import hostile_support as hostile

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


def run_one(raw):
    data = atheris.FuzzedDataProvider(raw)
    signed, place = data.ConsumeBool(), data.ConsumeIntInRange(0, len(SCENES) - 1)
    steps = [
        (
            data.PickValueInList(hostile.KINDS),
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


if __name__ == "__main__":
    atheris.Setup(sys.argv, run_one)
    atheris.Fuzz()
