"""The checker's linear algebra, against NumPy's ranks."""

from itertools import combinations
from random import Random

import numpy as np
import pytest

from consensus_ros.sim.direct.equations import Equations, Unknown

UNKNOWNS = [Unknown(robot, step) for robot in "abc" for step in range(3)]


def determined(*sums):
    equations = Equations()
    for summands in sums:
        equations.add(summands)
    return equations.determined()


def test_aligned_steps_determine_nothing_and_a_mixed_one_gives_a_change():
    first, second = (UNKNOWNS[step::3] for step in range(2))
    assert determined(first, second, first) == set()
    assert determined(first, [second[0], *first[1:]]) == {frozenset([first[0], second[0]])}
    assert determined(first, first[1:]) == {frozenset([first[0]])}


@pytest.mark.parametrize("seed", range(40))
def test_it_finds_exactly_what_lies_in_the_span_of_the_sums(seed):
    rng = Random(seed)
    sums = [rng.sample(UNKNOWNS, rng.randint(1, 4)) for _ in range(rng.randint(2, 7))]
    rows = [[one in summands for one in UNKNOWNS] for summands in sums]

    def follows(plus, minus=None):
        target = [(one == plus) - (one == minus) for one in UNKNOWNS]
        return np.linalg.matrix_rank([*rows, target]) == np.linalg.matrix_rank(np.array(rows, int))

    pairs = [pair for pair in combinations(UNKNOWNS, 2) if pair[0].robot == pair[1].robot]
    targets = [*([one] for one in UNKNOWNS), *pairs]
    assert determined(*sums) == {frozenset(one) for one in targets if follows(*one)}
