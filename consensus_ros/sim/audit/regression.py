"""The statistical attack: learn from other runs how replies relate to the victim's input."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from consensus_ros.sim.audit.record import Floats, Record, Reply, Sighting

_ROUNDS = 6
_LINKS = 6
_FOLDS = 8
_PENALTIES = 10.0 ** np.arange(-8, 4)


def statistical_estimate(records: Sequence[Record], floor: Floats, truth: Floats) -> Floats:
    """Correct the floor's guesses by ridge regression on the replies.

    Each guess comes from a model that was fitted without the truth of that sample.
    """
    victim = records[0].roles.victim
    seen = {link for record in records for each in record.sightings for link in each.replies}
    links = sorted(seen, key=lambda link: (link[1] != victim, link))[:_LINKS]
    if not links:
        return np.full(len(floor), np.nan)
    features = np.column_stack([floor, np.vstack([_features(r, links) for r in records])])
    folds = np.arange(len(floor)) // records[0].dimension % _FOLDS
    guesses = floor.copy()
    for fold in np.unique(folds):
        held = folds == fold
        guesses[held] += _ridge(features[~held], (truth - floor)[~held], features[held])
    return np.asarray(np.clip(guesses, 0, 1))


def _features(record: Record, links: list[tuple[str, str]]) -> Floats:
    """A row for each component, from the epochs that held the target and the one before."""
    current = [each for each in record.sightings if each.holds_target]
    earlier = [each for each in record.sightings if not each.holds_target][-1:]
    longest = sorted(current, key=lambda each: sum(map(len, each.replies.values())))[-1:]
    blank = np.zeros((1, record.components))
    rows = []
    for link in links:
        own, gaps = _series(record, longest, link, None)
        for at in range(_ROUNDS):
            state, gap = (own[at], gaps[at]) if at < len(own) else (blank[0], blank[0])
            rows += [state, gap, np.sign(gap) * np.sqrt(np.abs(gap))]
        # Against a state that holds still, the extremes show the ends of the weights' range.
        for states, steps in (
            (own, gaps),
            _series(record, current, link, 1),
            _series(record, earlier, link, 1),
        ):
            implied = states + steps if len(states) else blank
            rows += [implied.mean(axis=0), implied.min(axis=0), implied.max(axis=0)]
    return np.array(rows).T


def _series(
    record: Record, sightings: list[Sighting], link: tuple[str, str], rounds: int | None
) -> tuple[Floats, Floats]:
    """The member's states less the masks that it knows, and the gaps under an average weight."""
    encoding = record.encoding
    unit = encoding.bound * (encoding.least_weight + encoding.most_weight) // 2
    replies: list[tuple[Sighting, Reply]] = [
        (each, reply) for each in sightings for reply in each.replies.get(link, [])[:rounds]
    ]
    own = [
        [(x - mask) / encoding.bound for x, mask in zip(reply.own, each.masks, strict=True)]
        for each, reply in replies
    ]
    gaps = [[encoding.product(p) / unit for p in reply.plaintexts] for _, reply in replies]
    return np.array(own), np.array(gaps)


def _ridge(features: Floats, targets: Floats, queries: Floats) -> Floats:
    """Predict with the penalty that has the least leave-one-out error."""
    mean, spread = features.mean(axis=0), features.std(axis=0)
    spread[spread == 0] = 1
    left, singular, right = np.linalg.svd((features - mean) / spread, full_matrices=False)
    offset = targets.mean()
    projected = left.T @ (targets - offset)

    def error(penalty: float) -> float:
        shrink = singular**2 / (singular**2 + penalty)
        residuals = targets - offset - left @ (shrink * projected)
        leverage = left**2 @ shrink + 1 / len(targets)
        return float(np.mean((residuals / np.maximum(1 - leverage, 1e-9)) ** 2))

    penalty = min(_PENALTIES * len(targets), key=error)
    coefficients = right.T @ (singular / (singular**2 + penalty) * projected)
    return np.asarray(offset + (queries - mean) / spread @ coefficients)
