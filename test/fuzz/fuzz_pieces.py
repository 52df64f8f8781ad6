"""Coverage-guided fuzzing of streams, frames and what a robot makes of them. It needs atheris.

    python test/fuzz/fuzz_pieces.py -runs=20000 -max_len=96

A certified robot seals anything for its neighbour, and the simulator's checker for cheats watches.
"""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

LAYERS = [f"consensus_ros.protocol.{name}" for name in ("direct", "membership", "transport")]

with atheris.instrument_imports(include=LAYERS):
    from hostile_pieces import HostilePieces

# With more, most of the time goes on waiting for a link that is held down.
EXECUTIONS_PER_FLEET = 10

scene, seed, history = None, -1, []


def run_one(raw):
    global scene, seed
    if scene is None or len(history) >= EXECUTIONS_PER_FLEET:
        if scene:
            scene.check()
        seed += 1
        scene = HostilePieces(seed)
        history.clear()
    history.append(raw.hex())
    try:
        scene.take(raw)
    except Exception:
        print(f"HostilePieces({seed}) took {history}", file=sys.stderr)
        raise


if __name__ == "__main__":
    atheris.Setup(sys.argv, run_one)
    atheris.Fuzz()
