"""Honest faults under `wait_for: all`, on real nodes. Each ends aligned, or flagged on all.

In step k, each robot gives k times its own power of 100, so a result shows whose step it holds.
"""

import signal
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from unittest import mock

import pytest
from quantity_support import YARD
from ros_support import LATCHED, PATIENCE_S

# isort: split
from geometry_msgs.msg import PointStamped

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.msg import Refusal, Vector
from consensus_ros.ros.client import ConsensusClient

WEIGHTS = {"a": 1, "b": 100, "c": 10_000}


class Steppers:
    def __init__(self, lab, stack):
        self.lab, self._stack, self.clients = lab, stack, {}

    def start(self, **parameters_of_a):
        self.lab.fleet(protocol="direct", wait_for="all", period=0, bound=1e6)
        for robot in WEIGHTS:
            self.lab.start(robot, trusted_domain=True, **(parameters_of_a if robot == "a" else {}))
            self.connect(robot)

    def connect(self, robot, part=""):
        client = ConsensusClient(self.lab.node, f"/{robot}/consensus{part}")
        self.clients[robot + part] = self._stack.enter_context(client)
        return client

    def give(self, **steps):
        for robot, step in steps.items():
            self.clients[robot].set_input(step * WEIGHTS[robot])

    def outcome(self, robots=WEIGHTS):
        """The steps that the next result holds, and who has restarted. All must see the same."""
        seen = set()
        for client in map(self.clients.get, robots):
            result = client.wait(PATIENCE_S)
            total, members = round(3 * result.value[0]), client.members
            restarted = members.restarted if members.epoch == result.epoch else ()
            seen.add((tuple(total // one % 100 for one in WEIGHTS.values()), "".join(restarted)))
            self.epoch = result.epoch
        (outcome,) = seen
        return outcome

    def step(self, step):
        self.give(**dict.fromkeys(WEIGHTS, step))
        return self.outcome()


@contextmanager
def missing_its_result(client, lab):
    """As if the client's node, which the block must kill, had died just before it published."""
    with mock.patch.object(client._stamps, "are_in", return_value=False):
        yield
        lab.until(lambda: not client.alive)


@pytest.fixture
def fleet(lab):
    with ExitStack() as stack:
        yield Steppers(lab, stack)


def test_a_new_program_a_retry_and_a_refusal_are_each_flagged_once(fleet):
    fleet.start()
    assert [fleet.step(k) for k in (1, 2)] == [((1, 1, 1), ""), ((2, 2, 2), "")]

    fleet.clients["a"].close()
    fleet.connect("a")
    fleet.give(a=1, b=3, c=3)
    assert fleet.outcome() == ((1, 3, 3), "a")
    assert fleet.step(4) == ((4, 4, 4), "")

    client = fleet.clients["a"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert client.step(5, 0.01) is None
        fleet.give(b=5, c=5)
        assert fleet.outcome() == ((5, 5, 5), "")
        assert client.step(6, 0.01) is None
    with pytest.warns(FleetWarning, match=r"call wait\(\)"):
        client.step(6, 0.01)
    fleet.give(b=6, c=6)
    assert fleet.outcome("bc") == ((6, 6, 6), "")
    fleet.give(b=7, c=7)
    assert fleet.outcome() == ((6, 7, 7), "a")

    with pytest.warns(FleetWarning, match="past the fleet's bound") as caught:
        assert client.step(7654321) is None
    assert "7654" not in str(caught[0].message)
    assert fleet.step(8) == ((8, 8, 8), "a")
    assert fleet.step(9) == ((9, 9, 9), "")
    for huge in ([10**400], -(10**400)):
        with pytest.raises(BadInput):
            client.step(huge)


def test_of_forty_inputs_at_once_those_after_a_skipped_one_are_flagged(fleet, lab):
    fleet.start()
    fleet.step(0)
    refusals = lab.record(Refusal, "/a/consensus/refusal", LATCHED)
    for step in range(1, 41):
        fleet.give(a=step)
    lab.until(lambda: refusals)
    last, outcomes = 0, []
    while last < 40:
        fleet.give(b=1, c=1)
        (step, *_), restarted = fleet.outcome("bc")
        outcomes.append((step == last + 1, restarted))
        last = step
    assert set(outcomes) == {(True, ""), (False, "a")}


@pytest.mark.long
@pytest.mark.parametrize("has_new_clients", [False, True])
def test_all_nodes_die_while_one_robot_has_not_seen_the_last_step(fleet, lab, has_new_clients):
    fleet.start()
    fleet.step(3)
    with missing_its_result(fleet.clients["a"], lab):
        fleet.give(a=4, b=4, c=4)
        assert fleet.outcome("bc") == ((4, 4, 4), "")
        before = fleet.epoch
        for robot in WEIGHTS:
            lab.robots[robot].stop(signal.SIGKILL)
    if has_new_clients:
        for robot in WEIGHTS:
            fleet.clients[robot].close()
            fleet.connect(robot)
        fleet.give(a=4)
    lab.start_all(trusted_domain=True)
    fleet.give(b=5, c=5)
    assert fleet.outcome() == ((4, 5, 5), "abc")
    assert fleet.epoch > before


@pytest.mark.long
@pytest.mark.parametrize("stopped", ["first", "second"])
def test_no_input_is_replayed_after_two_nodes_under_one_name(fleet, lab, stopped):
    fleet.start()
    fleet.step(1)
    nodes = {"first": lab.robots["a"], "second": lab.start("a", trusted_domain=True)}
    lab.until(lambda: all("a second process under one name" in lab.robots[r].log for r in "bc"))
    outcomes = [fleet.step(step) for step in range(2, 25)]
    assert nodes[stopped].stop() == 0
    outcomes += [fleet.step(step) for step in range(25, 30)]
    assert [steps for steps, _ in outcomes] == [(step,) * 3 for step in range(2, 30)]
    assert any(restarted == "a" for _, restarted in outcomes)


def test_a_step_with_a_refused_quantity_is_refused_whole(fleet, lab):
    quantities = {"level": YARD["battery"], "load": YARD["battery"]}
    lab.fleet(protocol="direct", wait_for="all", period=0, quantities=quantities)
    lab.start_all(trusted_domain=True)
    pairs = {one: [fleet.connect(one, f"/{name}") for name in quantities] for one in WEIGHTS}

    def step(robot, level, load):
        pairs[robot][0].set_input(level)
        load = pairs[robot][1].step(load, PATIENCE_S)
        level = pairs[robot][0].wait(PATIENCE_S)
        return level and (level.value[0], load[0], list(pairs[robot][1].members.restarted))

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(step, "abc", [1] * 3, [1] * 3)) == [(1, 1, [])] * 3
        with pytest.warns(FleetWarning) as caught:
            assert step("a", 2, 7654) is None
        assert "past its bound" in str(caught[0].message)
        assert "input for load was refused" in str(caught[1].message)
        assert list(pool.map(step, "abc", [3] * 3, [3] * 3)) == [(3, 3, ["a"])] * 3


@pytest.mark.long
@pytest.mark.parametrize("has_replaced_a_client", [False, True])
def test_a_node_dies_between_the_results_of_two_quantities(fleet, lab, has_replaced_a_client):
    quantities = {"level": YARD["battery"], "load": YARD["battery"]}
    lab.fleet(protocol="direct", wait_for="all", period=0, quantities=quantities)
    lab.start_all(trusted_domain=True)
    *others, late = [fleet.connect(one, f"/{name}") for one in "cba" for name in quantities]
    if has_replaced_a_client:
        for client in (*others, late):
            client.set_input(0)
        assert all(client.wait(PATIENCE_S) for client in (*others, late))
        others.pop().close()
        others.append(fleet.connect("a", "/level"))
    with missing_its_result(late, lab):
        for client in (*others, late):
            client.set_input(1)
        assert all(client.wait(PATIENCE_S) for client in others)
        lab.robots["a"].stop(signal.SIGKILL)
    lab.start("a", trusted_domain=True)
    with pytest.warns(FleetWarning, match="the rest of its step has ended"):
        assert late.wait(PATIENCE_S) is None
    for client in (*others, late):
        client.set_input(2)
    assert [list(client.wait(PATIENCE_S).value) for client in (*others, late)] == [[2]] * 6


@pytest.mark.long
@pytest.mark.parametrize("topic", ["input", "input_topic"])
def test_steps_go_on_after_a_stamp_from_the_future_and_a_bag_that_loops(fleet, lab, topic):
    is_driver = topic == "input_topic"
    fleet.start(**({"input_topic": "/point", "input_field": "point.x"} if is_driver else {}))
    kind, name = (PointStamped, "/point") if is_driver else (Vector, "/a/consensus/input")
    publisher, message = lab.node.create_publisher(kind, name, 1), kind()
    lab.node.create_timer(0.1, lambda: message.header.stamp.sec and publisher.publish(message))
    for step, seconds in enumerate([100, 3700, 101, 102, 100], 1):
        message.header.stamp.sec = seconds
        if is_driver:
            message.point.x = float(step)
        else:
            message.values = [float(step)]
        fleet.give(b=step, c=step)
        lab.until(lambda step=step: list(lab.latest("b").value) == [pytest.approx(3367 * step)])
    lab.until(lambda: "stamp" in lab.latest("a").detail)
    fleet.give(b=6, c=6)
    lab.until(lambda: "waits for this robot's input" in lab.latest("a").detail)
    lab.until(lambda: "repeat the stamp of an earlier step" in lab.latest("a").detail)
