"""Simulated results with every bit shown. As a program, it prints those of the inputs on stdin."""

import json
import platform
import sys

from consensus_ros.fleet.file import make_fleet
from consensus_ros.quantities.catalog import KINDS
from consensus_ros.sim.run import simulate

_GRID = {"low": -1, "high": 1, "step": 0.01}
_VECTOR = {"dimension": 3, "bound": 1000, "tolerance": 1e-10}
_SETTINGS = {
    "mean": _VECTOR,
    "sum": _VECTOR,
    "weighted_mean": _VECTOR,
    "spread": _VECTOR,
    "angle": {"tolerance": 1e-12},
    "vote": {"choices": ["north", "south", "east"]},
    "gaussian": {"dimension": 3, "min_variance": 1e-4, "max_variance": 100},
    "min": _GRID,
    **dict.fromkeys(("max", "histogram", "argmin", "argmax"), _GRID),
    "quantile": {**_GRID, "quantiles": [0.1, 0.5, 1]},
    "grid": {"width": 8, "height": 5, "resolution": 0.1},
}
CASES = {
    **{
        kind: {"protocol": "direct", "quantities": {"q": {"kind": kind, **_SETTINGS.get(kind, {})}}}
        for kind in KINDS
    },
    "long vector": {"protocol": "direct", **_VECTOR, "dimension": 1000},
    "private": {"protocol": "private", "dimension": 2},
    "paper": {"protocol": "paper"},
}


def fleet_of(case):
    return make_fleet(fleet="f", robots=list("abcde"), topology="ring", **CASES[case])


def results(case, inputs_by_seed):
    """For each seed, every robot's `value`, `error_bound` and `rounds`."""
    fleet, found = fleet_of(case), []
    for seed, inputs in enumerate(inputs_by_seed):
        outcome = simulate(fleet, inputs, seed=seed, plaintext=fleet.protocol != "direct")
        assert outcome.agreed
        for robot, report in outcome.reports.items():
            result = report.result
            numbers = [float(one).hex() for one in (*result.value, result.error_bound)]
            found.append([seed, robot, result.rounds, *numbers])
    return found


if __name__ == "__main__":
    found = {case: results(case, inputs) for case, inputs in json.load(sys.stdin).items()}
    json.dump({"machine": platform.machine(), "results": found}, sys.stdout)
