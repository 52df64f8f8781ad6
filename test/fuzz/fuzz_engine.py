"""Coverage-guided fuzzing of the engine, with no signature or Paillier work. It needs atheris.

    python test/fuzz/fuzz_engine.py -runs=1000000 -max_len=128

Robot b says anything to robot a, and the simulator's checker for cheats watches. A fleet serves
many executions, since starting one costs more than they do. A failure prints all the inputs that
its fleet has had, which `replay` in `hostile_fleet.py` takes.
"""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

with atheris.instrument_imports(include=["consensus_ros.protocol"]):
    from hostile_fleet import HostileFleet

EXECUTIONS_PER_FLEET = 200

fleet, fleets = None, 0


def run_one(raw):
    global fleet, fleets
    if fleet is None or len(fleet.history) >= EXECUTIONS_PER_FLEET:
        if fleet:
            fleet.check_memory()
        fleet, fleets = HostileFleet(fleets), fleets + 1
    try:
        fleet.take(raw)
    except Exception:
        print(f"replay({fleet.seed}, {[one.hex() for one in fleet.history]})", file=sys.stderr)
        raise


if __name__ == "__main__":
    atheris.Setup(sys.argv, run_one)
    atheris.Fuzz()
