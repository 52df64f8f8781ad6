"""Real nodes under `protocol: direct`."""

import json
import signal
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
from ros_support import CLI, LATCHED, PATIENCE_S, TRIO, TRIO_MEAN

# isort: split
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState

from consensus_ros.msg import Agreement, Members, Piece, Vector
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.ros.client import ConsensusClient
from consensus_ros.ros.common import qos


@pytest.fixture
def stepping(lab):
    """Starts three robots under `wait_for: all`, and returns their clients."""
    with ExitStack() as stack:

        def start(**settings):
            lab.fleet(protocol="direct", wait_for="all", period=0, **settings)
            lab.start_all(trusted_domain=True)
            return [stack.enter_context(ConsensusClient(lab.node, f"/{r}/consensus")) for r in TRIO]

        yield start


def step(clients, inputs):
    with ThreadPoolExecutor(len(clients)) as pool:
        return list(pool.map(lambda client, one: client.step(one, PATIENCE_S), clients, inputs))


def test_nodes_agree_to_the_bit_follow_inputs_and_show_no_input_on_their_links(lab):
    inputs = {"a": 290.31415926535, "b": 746.27182818284, "c": -541.16180339887}
    fleet = lab.fleet(inputs, protocol="direct", period=0)
    topics = [
        f"/lab/edges/{one}/{other}/piece" for one in inputs for other in inputs if one != other
    ]
    heard = [lab.record(Piece, topic, qos.PIECES, raw=True) for topic in topics]
    members = lab.record(Members, "/a/consensus/members", LATCHED)
    lab.start_all(trusted_domain=True)
    first = lab.until_agreed(sum(inputs.values()) / 3)
    assert len({one.value.tobytes() for one in first}) == 1
    assert lab.until(lambda: members)[-1].robots == ["a", "b", "c"]

    lab.until(lambda: all(heard))
    so_far = {robot: len(lab.agreements[robot]) for robot in inputs}
    with ConsensusClient(lab.node, "/a/consensus") as client:
        for count in range(10):
            mean = (count + inputs["b"] + inputs["c"]) / 3
            assert client.step(count, PATIENCE_S) == pytest.approx([mean], abs=1e-9)
            lab.until_agreed(mean)
    assert all(one.agreed for robot in inputs for one in lab.agreements[robot][so_far[robot] :])
    traffic = b"".join(data for messages in heard for data in messages)
    for value in inputs.values():
        assert struct.pack("<d", value)[2:] not in traffic
        assert Layout(fleet).to_fixed([value])[2:] not in traffic


@pytest.mark.long
def test_steps_take_and_give_arrays_of_the_longest_length(stepping, lab):
    clients = stepping(dimension=100_000)
    for seed in range(2):
        inputs = np.random.default_rng(seed).uniform(-1000, 1000, (3, 100_000))
        first, *others = step(clients, inputs)
        assert isinstance(first, np.ndarray)
        assert np.abs(first - inputs.mean(axis=0)).max() < 1e-9
        assert all(np.array_equal(first, other) for other in others)
    assert all(len(node.log) < 2000 for node in lab.robots.values())


def test_a_restart_is_named_and_no_input_that_was_counted_comes_again(stepping, lab):
    clients = stepping()
    assert step(clients, [1, 2, 3])[0] == [2]
    assert list(clients[1].members.restarted) == []
    resent = lab.record(Vector, "/a/consensus/input", qos.INPUT)
    lab.robots["a"].stop(signal.SIGKILL)
    lab.start("a", trusted_domain=True)
    for client in clients[1:]:
        client.set_input(20)

    def waits():
        return [
            one for one in lab.agreements["a"] if one.status == Agreement.STATUS_WAITING_FOR_INPUT
        ]

    lab.until(lambda: len(waits()) >= 3, "three reports of the new node")
    assert not resent
    assert clients[0].step(50, PATIENCE_S) == [30]
    for client in clients:
        result = client.wait(PATIENCE_S)
        assert (list(result.value), result.epoch) == ([30], client.members.epoch)
        assert list(client.members.restarted) == ["a"]


def test_activating_again_does_not_count_an_input_twice(stepping, lab):
    clients = stepping()
    step(clients, [1, 2, 3])
    for change in (Transition.TRANSITION_DEACTIVATE, Transition.TRANSITION_ACTIVATE):
        request = {"transition": Transition(id=change)}
        assert lab.call(ChangeState, "/a/consensus/change_state", **request).success
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_WAITING_FOR_INPUT)
    assert step(clients, [4, 5, 6])[1] == [5]


def test_a_step_comes_back_even_if_agreed_has_fallen_meanwhile(lab):
    publisher = lab.node.create_publisher(Agreement, "/x/agreement", qos.AGREEMENT)
    with ConsensusClient(lab.node, "/x") as client:
        stamp = client.set_input(1).to_msg()
        result = Agreement(agreed=False, value=[2.0], epoch=5, input_stamp=stamp)
        result.header.frame_id = "steps"
        publisher.publish(result)
        assert list(client.wait(PATIENCE_S).value) == [2]


@pytest.mark.long
def test_under_drop_the_members_follow_a_death(lab):
    inputs = {**TRIO, "d": 0.0}
    lab.fleet(inputs, protocol="direct", on_link_loss="drop", topology="complete")
    members = lab.record(Members, "/a/consensus/members", LATCHED)
    lab.start_all()
    lab.until_agreed(0.75 * TRIO_MEAN)
    lab.robots["d"].stop(signal.SIGKILL)
    (result, *_) = lab.until_agreed(TRIO_MEAN, "abc")
    lab.until(lambda: members[-1].robots == ["a", "b", "c"] and members[-1].epoch <= result.epoch)


def test_nodes_of_different_protocols_say_so(lab):
    lab.fleet(TRIO)
    other = lab.folder / "other.yaml"
    other.write_text(lab.fleet_file.read_text() + "protocol: direct\n")
    nodes = [lab.start("a"), lab.start("b", fleet_file=str(other))]
    lab.until(lambda: all("names another protocol" in node.log for node in nodes))
    lab.until(lambda: all("names another protocol" in lab.latest(robot).detail for robot in "ab"))


@pytest.mark.long
def test_the_demo_runs_as_one_sum_and_draws_it(lab):
    process = lab.spawn([*CLI, "demo", "--protocol", "direct", "--json", "--plot", "sum.svg"])
    assert process.wait(PATIENCE_S) == 0
    outcome = json.loads(process.log.splitlines()[-1])
    (value,) = {one["value"][0] for one in outcome["robots"].values()}
    assert (outcome["rounds"], value) == (1, pytest.approx(2936 / 6, abs=1e-9))
    assert "Masked shares" in (lab.folder / "sum.svg").read_text()
