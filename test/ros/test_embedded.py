"""`EmbeddedNode`, several to a process and beside other nodes."""

import json
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pytest
from ros_support import PATIENCE_S, TRIO, TRIO_MEAN, rclpy

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.msg import Agreement
from consensus_ros.protocol.agent import Agent
from consensus_ros.ros.embedded import EmbeddedNode

STEPS = {"protocol": "direct", "wait_for": "all", "period": 0}
BESIDE_RCLPY = """
import json, signal, sys
import rclpy
from consensus_ros.ros.embedded import EmbeddedNode

rclpy.init()
node, ticks = rclpy.create_node("own"), []
node.create_timer(0.01, lambda: ticks.append(1))
with EmbeddedNode(**json.loads(sys.argv[1])) as fleet:
    print("mean", fleet.step(6.0, number=0), flush=True)
    rclpy.spin_once(node)
    rclpy.shutdown()
    print("mean", fleet.step(9.0, number=1), ticks, flush=True)
"""


@pytest.fixture
def embed(lab):
    with mock.patch.dict(os.environ, lab.env), ExitStack() as stack:
        yield lambda robot, **more: stack.enter_context(
            EmbeddedNode(**{**lab.local.parameters(robot), **more})
        )


def together(nodes, call, inputs):
    with ThreadPoolExecutor(len(nodes)) as pool:
        return list(pool.map(call, nodes, inputs))


def test_steps_touch_no_topic_and_leave_the_context_and_the_signals_alone(lab, embed):
    lab.fleet(**STEPS, dimension=4)
    handlers, threads = list(map(signal.getsignal, signal.Signals)), set(threading.enumerate())
    was_ok = rclpy.ok()
    nodes = [embed(robot) for robot in TRIO]
    inputs = [np.full((2, 2), value, np.float32) for value in TRIO.values()]
    for number in range(3):
        results = together(nodes, lambda one, x: one.step(x, PATIENCE_S, number=number), inputs)  # noqa: B023
        assert all(one == pytest.approx(np.full((2, 2), TRIO_MEAN)) for one in results)
    assert nodes[0].members.robots == list(TRIO) and nodes[0].latest.participants == 3
    assert together(nodes, lambda one, x: one.step(x, PATIENCE_S), [[1, 2, 3, 4]] * 3)[0][3] == 4
    with pytest.raises(BadInput, match="bound"):
        nodes[0].step(np.full(4, 1e9), number=3)
    with pytest.raises(TimeoutError, match="Repeat the call"):
        nodes[0].step(inputs[0], 0.05, number=3)

    def topics():
        return {name for name, _ in lab.node.get_topic_names_and_types()}

    lab.until(lambda: "/lab/edges/c/b/piece" in topics() and "/lab/edges/a/b/piece" in topics())
    assert {one.split("/")[1] for one in topics()} <= {"lab", "parameter_events"}
    assert (was_ok, handlers) == (rclpy.ok(), list(map(signal.getsignal, signal.Signals)))
    for node in nodes:
        node.close()
    assert not nodes[0].alive and threads >= set(threading.enumerate())
    with pytest.raises(ConnectionAbortedError):
        nodes[0].step(inputs[0], number=3)


@pytest.mark.long
def test_it_works_beside_the_program_s_own_nodes_and_outlives_them(lab, embed):
    lab.fleet(**STEPS)
    program = lab.spawn([sys.executable, "-c", BESIDE_RCLPY, json.dumps(lab.local.parameters("a"))])
    nodes = [embed("b"), embed("c")]
    for number in range(2):
        together(nodes, lambda one, x: one.step(x, PATIENCE_S, number=number), [0, 3])  # noqa: B023
    assert program.wait(PATIENCE_S) == 0
    assert program.log == "mean 3.0\nmean 4.0 [1]\n"


@pytest.mark.long
@pytest.mark.parametrize("settings", [{}, {"protocol": "direct", "period": 0}])
def test_it_has_the_methods_of_a_client_among_separate_nodes(lab, embed, settings):
    lab.fleet(TRIO, **settings)
    lab.start("b")
    node = embed("a")
    assert node.alive and node.value is None and node.wait(0.05) is None
    assert node.latest.status == Agreement.STATUS_WAITING_FOR_ROBOTS
    lab.start("c")
    first = node.wait(PATIENCE_S)
    assert first.agreed and first.value[0] == pytest.approx(TRIO_MEAN)
    stamp = node.set_input(TRIO["a"] + 3)
    second = node.wait(PATIENCE_S)
    assert node.includes(second, stamp) and not node.includes(first)
    assert node.value == pytest.approx([TRIO_MEAN + 1])
    lab.until_agreed(TRIO_MEAN + 1)
    with pytest.raises(BadInput, match="wait_for: all"):
        node.step(1, number=0)


@pytest.mark.long
def test_quantities_go_by_name_and_a_retry_without_a_number_warns(lab, embed):
    lab.fleet(**STEPS, quantities={"x": {}, "dock": {"kind": "vote", "choices": ["n", "s"]}})
    nodes = [embed(robot) for robot in TRIO]
    inputs = [{"x": x, "dock": dock} for x, dock in zip((1, 2, 6), "nsn", strict=True)]
    results = together(nodes, lambda one, x: one.step(x, PATIENCE_S, number=0), inputs)
    assert results[0].tolist() == [3, 2, 1]
    assert nodes[0].step(inputs[0], 0.01) is None
    with pytest.warns(FleetWarning, match="timed out"):
        nodes[0].step(inputs[0], 0.01)


@pytest.mark.long
def test_a_repeated_call_gets_the_outcome_that_came_after_its_timeout(lab, embed):
    with pytest.warns(FleetWarning, match="two robots"):
        lab.fleet(**STEPS, step_timeout=1, min_participants=2)
        late, *others = [embed(robot) for robot in TRIO]
    with pytest.raises(TimeoutError):
        late.step(6, 0, number=0)
    lab.until(lambda: "waits for b and c" in late.latest.detail)
    for number in range(3):
        together(others, lambda one, x: one.step(x, PATIENCE_S, number=number), [0, 3])  # noqa: B023
    assert late.step(6, PATIENCE_S, number=0) == 3


def test_an_interrupt_inside_the_engine_stops_the_node(lab, embed):
    lab.fleet(**STEPS)
    node = embed("a")
    with (
        mock.patch.object(Agent, "request_step", side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        node.step(1, number=0)
    assert not node.alive


@pytest.mark.parametrize(
    ("settings", "keywords", "line"),
    [
        ({}, {"input_topic": "odom"}, "reads no topic"),
        ({}, {"x.input_field": "x"}, "reads no topic"),
        ({}, {"publish_estimate": True}, "publishes no private number"),
        ({}, {"autostart": False}, "no lifecycle"),
        ({}, {"key_store": "x"}, "keystore"),
        ({}, {"keystore": ""}, "needs the keyword keystore"),
        ({}, {"fleet_domain_id": 999}, "from 0 to 232"),
        ({}, {"input_timeout": "soon"}, "seconds"),
        ({"mode": "continuous"}, {}, "continuous"),
    ],
)
def test_it_says_what_it_cannot_do(lab, embed, settings, keywords, line):
    lab.fleet(**settings)
    with pytest.raises(BadInput, match=line):
        embed("a", **keywords)
