"""`ConsensusClient.step` with a number, on real nodes."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
from ros_support import PATIENCE_S, TRIO

from consensus_ros.errors import BadInput, FleetWarning, StepMissed
from consensus_ros.ros.client import ConsensusClient


@pytest.fixture
def start(lab):
    with ExitStack() as stack:

        def start(suffixes=("",), wait_for="all", **settings):
            lab.fleet(protocol="direct", wait_for=wait_for, period=0, **settings)
            lab.start_all(trusted_domain=True)
            names = [f"/{robot}/consensus{suffix}" for robot in TRIO for suffix in suffixes]
            return [stack.enter_context(ConsensusClient(lab.node, name)) for name in names]

        yield start


def step(clients, inputs, numbers):
    """Each one's result or `StepMissed`. A single number is for all."""

    def call(client, values, number):
        try:
            return client.step(values, PATIENCE_S, number=number)
        except StepMissed as missed:
            return missed

    with ThreadPoolExecutor(len(clients)) as pool:
        return list(pool.map(call, clients, inputs, np.broadcast_to(numbers, len(clients))))


def test_arrays_keep_their_shape_and_each_outcome_reaches_the_program(start, lab):
    clients = a, b, c = start(dimension=6)
    ones = np.ones((2, 3))
    inputs = [ones.astype(np.float16), (2 * ones.T).astype(np.float32).T, (6 * ones).tolist()]
    for result in step(clients, inputs, 5):
        assert result.dtype == float and np.array_equal(result, 3 * ones)
    assert a.members.robots == ["a", "b", "c"]
    assert np.array_equal(a.step(np.zeros((3, 1, 2)), PATIENCE_S, number=5), np.full((3, 1, 2), 3))

    for values, fault in ((ones[0], "must have 6"), (1e9 * ones, "bound"), (np.nan * ones, "NaN")):
        with pytest.raises(BadInput, match=fault):
            a.step(values, PATIENCE_S, number=6)
    for number in (-1, 1.5, True, 2**62):
        with pytest.raises(BadInput, match="whole number"):
            a.step(ones, number=number)

    def is_waiting():
        with pytest.raises(TimeoutError, match="Step 6 has not ended"):
            a.step(4 * ones, 0.1, number=6)
        return "the next step waits" in a.latest.detail

    lab.until(is_waiting)
    with pytest.raises(BadInput, match="has been shared"):
        a.step(5 * ones, PATIENCE_S, number=6)
    assert all(np.all(one == 2) for one in step(clients, [4 * ones, ones, ones], 6))

    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(step, [b, c], [ones, ones], 7)
        (missed,) = step([a], [ones], 0)
        assert missed.next_number == 7 and np.array_equal(missed.value, 2 * ones)
        assert np.all(a.step(ones, PATIENCE_S, number=7) == waiting.result()[0])
    assert all(np.all(one == 9) for one in step(clients, [9 * ones] * 3, 0))
    a.close()
    with pytest.raises(ConnectionAbortedError):
        a.step(ones, number=1)


@pytest.mark.long
def test_a_long_input_goes_in_slices_with_its_weight_or_is_refused(start):
    model = {"kind": "weighted_mean", "dimension": 300_000, "tolerance": 1e-5, "max_weight": 500}
    clients = start(quantities={"model": model})
    models = np.random.default_rng(0).uniform(-1000, 1000, (3, 600, 500)).astype(np.float32)
    for number, counts in enumerate(([10, 200, 35], [1, 0, 500])):
        first, *others = step(clients, list(zip(models, counts, strict=True)), number)
        expected = np.average(models.astype(float), 0, counts).ravel()
        assert np.abs(first - [*expected, sum(counts)]).max() <= 1e-5
        assert all(np.array_equal(first, one) for one in others)
    assert not clients[0].latest.value
    with pytest.raises(BadInput, match="too long for one message"):
        clients[0].step((models[0], 1))


@pytest.mark.long
def test_the_clients_of_several_quantities_make_one_step(start):
    clients = start(("/x", "/n"), quantities={"x": {"dimension": 2}, "n": {"kind": "sum"}})
    results = step(clients, [[1, 2], 1, [2, 4], 1, [6, 6], 1], 0)
    assert [one.tolist() for one in results] == [[3, 4], 3] * 3


@pytest.mark.long
def test_under_step_timeout_an_input_needs_a_number(start):
    client, *_ = start(step_timeout=1)
    with pytest.warns(FleetWarning, match="only numbered steps"):
        assert client.step(1, PATIENCE_S) is None


@pytest.mark.long
def test_a_number_needs_a_fleet_that_takes_steps(start):
    with pytest.raises(BadInput, match="wait_for: all"):
        start(wait_for="any")[0].step(1, PATIENCE_S, number=0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("settings", "line"),
    [
        ({"step_timeout": 1, "wait_for": "all"}, "input_file cannot give"),
        ({"dimension": 100_001}, "or use EmbeddedNode"),
    ],
)
def test_a_node_says_that_it_cannot_take_such_inputs_without_numbers(lab, settings, line):
    lab.fleet(protocol="direct", **settings)
    (lab.folder / "input").write_text("1\n")
    node = lab.start("a", input_file=str(lab.folder / "input"))
    assert node.wait(PATIENCE_S) == 2 and line in node.log
