"""The exchange as the paper publishes it, for comparison. No robot can be set to run this.

States are 64-bit words in two's complement (section 6.2). A robot draws one weight in each round,
for all its neighbours and components. There is no noise, and there are no masks.
"""

from __future__ import annotations

import numpy as np

from consensus_ros.fleet.model import Fleet
from consensus_ros.sim.audit.record import (
    Encoding,
    Experiment,
    Record,
    Reply,
    Roles,
    SeenSum,
    Sighting,
    groups,
)

# Five decimal places for a weight, and for a state up to 1000: two weights and a gap fill a word.
_WEIGHT_ONE = 10**5
_BOUND = 10**8
_WORD_BITS = 64
_ENCODING = Encoding(_BOUND, _WEIGHT_ONE // 100, _WEIGHT_ONE * 99 // 100, _WORD_BITS)
_RECORDED_ROUNDS = 30
_MOST_ROUNDS = 5_000
_AGREED_SPREAD = _BOUND // 10**5


def run_published(fleet: Fleet, roles: Roles, copies: int, seed: int) -> Experiment:
    """Run equation 4 once, on `copies` independent inputs side by side."""
    rng = np.random.default_rng(seed)
    index, components = fleet.index, fleet.dimension * copies
    ones, twos = np.array([(index[one], index[two]) for one, two in fleet.edges]).T
    inputs = rng.integers(1, _BOUND, (len(index), components))
    states = inputs.copy()
    step = 0.99 / fleet.max_degree / _WEIGHT_ONE**2
    replies: dict[tuple[str, str], list[Reply]] = {
        (member, peer): []
        for member in sorted(roles.coalition)
        for peer in fleet.neighbors[member]
        if peer not in roles.coalition
    }
    carried = np.zeros((len(ones), components), dtype=np.int64)  # From `twos` to `ones`.
    for number in range(_MOST_ROUNDS):
        drawn = rng.integers(_ENCODING.least_weight, _ENCODING.most_weight, (len(index), copies))
        weights = drawn.repeat(fleet.dimension, axis=1)
        for (member, peer), seen in replies.items() if number < _RECORDED_ROUNDS else ():
            own, theirs = states[index[member]].tolist(), states[index[peer]].tolist()
            plaintexts = list(map(_reply, own, theirs, weights[index[peer]].tolist()))
            seen.append(Reply(number, own, plaintexts))
        weighted = weights[ones] * weights[twos] * (states[twos] - states[ones])
        flows = np.rint(step * weighted).astype(np.int64)
        carried += flows
        np.add.at(states, ones, flows)
        np.subtract.at(states, twos, flows)
        if agreed := np.ptp(states, axis=0).max() <= _AGREED_SPREAD:
            break

    others = [robot for robot in fleet.robots if robot not in roles.coalition]
    average = SeenSum(frozenset(others), inputs[[index[r] for r in others]].sum(axis=0) / _BOUND)
    parts = groups(others, fleet.edges)
    sums = []
    for group in parts if agreed else []:
        outward = np.array([(two in group) - (one in group) for one, two in fleet.edges])
        total = len(group) * inputs.mean(axis=0) + outward @ carried
        sums.append(SeenSum(frozenset(group), total / _BOUND))
    target = inputs[index[roles.victim]]
    sighting = Sighting(True, replies, [0] * components, target.tolist())
    record = Record(
        roles, _ENCODING, fleet.dimension, components, roles.victim, [sighting], [average], sums
    )
    return Experiment(record, target / _BOUND, len(parts) > 1)


def _reply(own: int, theirs: int, weight: int) -> int:
    """The plaintext of `(E(-x_i) E(x_j)) ** a_j`. Paillier's sums do not wrap at a word."""
    word = 1 << _WORD_BITS
    return weight * (-own % word + theirs % word)
