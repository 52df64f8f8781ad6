"""Rounds until every robot has agreed, beside unencrypted Metropolis averaging.

The engine runs in the simulator with default settings, `bound: 1000` and inputs in [0, 1000].
Metropolis stops as soon as every state is within 1e-6, which an observer sees but no robot could.
"""

from concurrent.futures import ProcessPoolExecutor
from statistics import median

import networkx as nx
import numpy as np

from consensus_ros.fleet.file import make_fleet
from consensus_ros.sim.run import random_inputs, simulate

SEEDS = range(9)
GRAPHS = [
    ("Ring of 6", 6, {"topology": "ring"}, 55),
    ("Ring of 20", 20, {"topology": "ring"}, 190),
    ("Grid, 5 x 5", 25, {"topology": "grid", "columns": 5}, 125),
    ("100 robots, random 4-regular", 100, None, 95),
    ("100 robots, `topology: regular`", 100, {"topology": "regular"}, 95),
    ("Ring of 100", 100, {"topology": "ring"}, 1300),
]


def build(size, shape, seed):
    """A fleet of the given shape, or without one, on the seed's random 4-regular graph."""
    if shape is None:
        graph = nx.random_regular_graph(4, size, seed)
        shape = {"edges": [[f"r{one}", f"r{other}"] for one, other in graph.edges]}
    return make_fleet(fleet="bench", robots=[f"r{n}" for n in range(size)], bound=1000, **shape)


def metropolis_rounds(fleet, inputs):
    mixing = np.zeros((len(fleet.robots),) * 2)
    for edge in fleet.edges:
        one, other = (fleet.index[robot] for robot in edge)
        degree = max(len(fleet.neighbors[robot]) for robot in edge)
        mixing[one, other] = mixing[other, one] = 1 / (1 + degree)
    np.fill_diagonal(mixing, 1 - mixing.sum(axis=1))
    states = np.array([inputs[robot][0] for robot in fleet.index])
    errors, rounds = states - states.mean(), 0
    while np.abs(errors).max() > fleet.tolerance:
        errors, rounds = mixing @ errors, rounds + 1
    return rounds


def measure(size, shape, seed):
    fleet = build(size, shape, seed)
    inputs = random_inputs(fleet, seed)
    outcome = simulate(fleet, inputs, seed=seed, plaintext=True)
    assert outcome.agreed
    return outcome.rounds, metropolis_rounds(fleet, inputs)


def spectral_gap(fleet):
    adjacency = nx.to_numpy_array(nx.Graph(fleet.edges))
    return np.linalg.eigvalsh(np.diag(adjacency.sum(axis=1)) - adjacency)[1]


def main():
    print("| Graph | Rounds | Metropolis | Target | |\n| --- | --- | --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for name, size, shape, target in GRAPHS:
            runs = [pool.submit(measure, size, shape, seed) for seed in SEEDS]
            ours, plain = map(median, zip(*(run.result() for run in runs), strict=True))
            verdict = "met" if ours <= target else "missed"
            print(f"| {name} | {ours} | {plain} | {target} | {verdict} |", flush=True)

    print("\n| Robots | Second eigenvalue, `regular` | Random 4-regular |\n| --- | --- | --- |")
    for size in (20, 100, 1000):
        ours = spectral_gap(build(size, {"topology": "regular"}, 0))
        drawn = median(spectral_gap(build(size, None, seed)) for seed in SEEDS)
        print(f"| {size} | {ours:.2f} | {drawn:.2f} |")


if __name__ == "__main__":
    main()
