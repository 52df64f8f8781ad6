"""The task: read handwritten digits of 8 by 8 pixels, with a network that has one hidden layer.

The data is E. Alpaydin and C. Kaynak's Optical Recognition of Handwritten Digits (UCI, 1998), as
scikit-learn ships it. Each robot mostly sees a few digits, so none can learn them all alone.
"""

import sys

import numpy as np

try:
    from sklearn.datasets import load_digits
except ImportError:
    sys.exit("This example takes its data from scikit-learn. Run: pip install scikit-learn")

USUAL_DIGITS = {"ada": [0, 1, 2, 3], "bob": [4, 5, 6], "cy": [7], "dot": [8, 9]}
SHAPES = [(64, 32), (32,), (32, 10), (10,)]
RATE, BATCH, BATCHES = 0.1, 32, 5

START = np.random.default_rng(0).normal(0, 0.1, sum(map(np.prod, SHAPES)))


def load():
    """The images and labels of each robot, and under `test` those that none of them trains on."""
    images, labels = load_digits(return_X_y=True)
    rng, robots = np.random.default_rng(0), list(USUAL_DIGITS)
    usual = {digit: robot for robot, digits in USUAL_DIGITS.items() for digit in digits}
    holders = np.array(
        [
            rng.choice([usual[one], "test", rng.choice(robots)], p=[0.79, 0.2, 0.01])
            for one in labels
        ]
    )
    return {one: (images[holders == one] / 16, labels[holders == one]) for one in [*robots, "test"]}


def layers(model):
    """Views of the weights and biases."""
    parts = np.split(model, np.cumsum([np.prod(shape) for shape in SHAPES])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, SHAPES, strict=True)]


def forward(model, images):
    first, first_bias, second, second_bias = layers(model)
    hidden = np.maximum(0, images @ first + first_bias)
    return hidden, hidden @ second + second_bias


def train(model, images, labels, rng):
    """A few batches of stochastic gradient descent on the cross-entropy."""
    model = model.copy()
    for batch in rng.integers(len(labels), size=(BATCHES, BATCH)):
        hidden, scores = forward(model, images[batch])
        errors = np.exp(scores - scores.max(axis=1, keepdims=True))
        errors = errors / errors.sum(axis=1, keepdims=True) - np.eye(10)[labels[batch]]
        back = errors @ layers(model)[2].T * (hidden > 0)
        gradients = images[batch].T @ back, back.sum(axis=0), hidden.T @ errors, errors.sum(axis=0)
        model -= RATE / BATCH * np.concatenate([one.ravel() for one in gradients])
    return model


def accuracy(model, images, labels):
    return float(np.mean(forward(model, images)[1].argmax(axis=1) == labels))
