"""The task: from eight vibration readings, tell whether the wheels will slip. The data is made up.

Each robot works on another floor, so none of them can learn the whole rule alone.
"""

import numpy as np

FEATURES = 8
SAMPLES = 200  # On each robot. If these differ, weight each robot's input by its share.
STEPS = 300
RATE = 0.5

START = np.zeros(FEATURES + 1)


def record(robot):
    """What one robot has measured: readings, with a column of ones, and whether it slipped."""
    rule = np.random.default_rng(0).normal(size=FEATURES + 1)
    rng = np.random.default_rng(list(robot.encode()))
    floor, spread = rng.normal(size=FEATURES), rng.choice([0.1, 1.0], size=FEATURES)
    readings = np.column_stack([rng.normal(floor, spread, (SAMPLES, FEATURES)), np.ones(SAMPLES)])
    return readings, rng.random(SAMPLES) < chance(rule, readings)


def chance(model, readings):
    return 1 / (1 + np.exp(-readings @ model))


def improve(model, readings, slipped):
    """One step of gradient descent for logistic regression."""
    return model - RATE * readings.T @ (chance(model, readings) - slipped) / len(slipped)


def loss(model, readings, slipped):
    return np.logaddexp(0, np.where(slipped, -1, 1) * (readings @ model)).mean()
