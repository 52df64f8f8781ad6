"""How a robot's work grows with the fleet, and whether its memory grows with time.

Both run the engine in the simulator without Paillier and signatures. Those cost the same in any
fleet, and would only pull the ratio of CPU times towards one.
"""

import gc
import sys
import time

from consensus_ros.fleet.file import make_fleet
from consensus_ros.sim.run import random_inputs
from consensus_ros.sim.world import World

ROUNDS = 100_000
RECONNECTIONS = 1_000


def started(size, **settings):
    robots = [f"r{n}" for n in range(size)]
    fleet = make_fleet(fleet="bench", robots=robots, bound=1000, **settings)
    world = World(fleet, plaintext=True)
    world.start_all(random_inputs(fleet, 0))
    return world


def rounds_of(world):
    return sum(report.rounds for report in world.reports().values())


def time_rounds(world, rounds):
    """CPU seconds, and robots' rounds done in them. A round takes two network delays."""
    before, start = rounds_of(world), time.process_time()
    world.run_for(rounds * 2 * world.network.delay_s)
    return time.process_time() - start, rounds_of(world) - before


def cpu_per_round():
    """The large fleet takes turns with small ones, while both are still converging."""
    large = started(1000)
    time_rounds(large, 10)
    turns = {10: [], 1000: []}
    for _ in range(8):
        smalls = [started(10) for _ in range(10)]
        for small in smalls:
            time_rounds(small, 10)
        # A robot has a process of its own, so it never pays for collecting a thousand others.
        gc.collect()
        gc.disable()
        turns[10] += [time_rounds(small, 20) for small in smalls]
        turns[1000].append(time_rounds(large, 5))
        gc.enable()
    assert large.run_until(large.all_agreed, 5)
    rounds = max(report.result.rounds for report in large.reports().values())
    costs = [sum(s for s, _ in turn) / sum(n for _, n in turn) for turn in turns.values()]
    return *costs, rounds


def memory_growth():
    """Python's allocated blocks at the end, over those after a tenth of the run."""
    world = started(3, on_link_loss="drop", min_neighbors=2, period=0)
    world.network.loss = 0.02
    survivor, blocks = world.agents["r0"], []
    for turn in range(1, RECONNECTIONS + 1):
        world.kill("r1")
        world.start("r1")
        while survivor.report(world.now).rounds < turn * ROUNDS // RECONNECTIONS:
            world.set_input("r2", (world.rng.uniform(0, 1000),))
            world.run_for(0.05)
        if turn in (RECONNECTIONS // 10, RECONNECTIONS):
            assert world.run_until(world.all_agreed, 60)
            world.run_for(5)
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    return blocks


def main():
    small_s, large_s, rounds = cpu_per_round()
    early, late = memory_growth()
    print("| Measure | Figure | Target | |\n| --- | --- | --- | --- |")
    print(
        f"| CPU per robot and round, 1,000 robots against 10 | {large_s / small_s:.2f} "
        f"({large_s * 1e3:.2f} ms, {small_s * 1e3:.2f} ms) | at most 1.3 "
        f"| {'met' if large_s / small_s <= 1.3 else 'missed'} |"
    )
    print(f"| 1,000 robots | agreed in {rounds} rounds | agreement | met |")
    print(
        f"| Memory after {ROUNDS:,} rounds and {RECONNECTIONS:,} reconnections, against a tenth "
        f"of them | {late / early:.3f} ({late - early:+,} blocks) | flat "
        f"| {'met' if late / early < 1.01 else 'missed'} |"
    )


if __name__ == "__main__":
    main()
