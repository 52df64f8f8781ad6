import math
import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
from ros_support import PATIENCE_S, TRIO, TRIO_MEAN

# isort: split
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.msg import Agreement, Vector
from consensus_ros.ros.client import ConsensusClient


def mean_with(value):
    return pytest.approx([(value + TRIO["b"] + TRIO["c"]) / 3], rel=0, abs=1e-6)


def start_trio(lab):
    """Robot a has no input but the client's."""
    lab.fleet(TRIO, period=0.1)
    lab.start("b")
    lab.start("c")
    return start_a(lab)


def start_a(lab):
    return lab.start("a", trusted_domain=True, input_file="")


def test_a_client_sets_its_input_and_waits_for_the_average_that_holds_it(lab):
    heard = []

    def on_agreement(agreement):
        heard.append((threading.current_thread(), agreement))

    with ConsensusClient(lab.node, "/a/consensus", on_agreement=on_agreement) as client:
        assert (client.latest, client.value, client.alive) == (None, None, False)
        first_stamp = client.set_input(10)
        assert client.wait(0.01) is None
        start_trio(lab)
        first = client.wait(PATIENCE_S)
        assert list(first.value) == mean_with(10)
        assert client.includes(first)

        client.set_input(np.array([-20], dtype=np.float32))
        assert not client.includes(first)
        assert client.includes(first, first_stamp)
        assert list(client.wait(PATIENCE_S).value) == mean_with(-20)
        assert list(lab.until(lambda: client.value)) == mean_with(-20)

        # The same number again needs no new epoch, but must still count as included.
        client.set_input(-20)
        assert client.includes(client.wait(PATIENCE_S))

        lab.until(lambda: heard and list(heard[-1][1].value) == mean_with(-20), "the callback")
    assert {thread for thread, _ in heard} == {threading.main_thread()}
    assert list(heard[0][1].value) == mean_with(10)
    assert len({agreement.epoch for _, agreement in heard}) == len(heard)


@pytest.mark.long
def test_a_client_notices_a_dead_node_and_gives_its_input_to_the_next(lab):
    robot = start_trio(lab)
    with ConsensusClient(lab.node, "/a/consensus") as client:
        client.set_input(TRIO["a"])
        lab.until(lambda: client.value, "an agreement")
        robot.stop(signal.SIGKILL)
        lab.until(lambda: not client.alive, "the silence to count")
        assert client.latest.value
        assert client.value is None
        assert client.wait(0.01) is None
        start_a(lab)
        assert client.wait(PATIENCE_S).value[0] == pytest.approx(TRIO_MEAN, abs=1e-6)


@pytest.mark.long
def test_a_step_with_an_input_that_the_node_refuses_warns_and_returns(lab):
    start_trio(lab)
    with ConsensusClient(lab.node, "/a/consensus") as client:
        with pytest.warns(FleetWarning, match="has 2 components"):
            assert client.step([1, 2]) is None
        assert list(client.step(1, PATIENCE_S)) == mean_with(1)


def test_waiting_works_inside_a_callback(lab):
    lab.fleet(TRIO)
    lab.start_all()
    results = []
    with ConsensusClient(lab.node, "/a/consensus") as client:
        lab.node.create_timer(0.01, lambda: results.append(client.wait(PATIENCE_S)))
        lab.until(lambda: results)
    assert results[0].value[0] == pytest.approx(TRIO_MEAN, abs=1e-6)


def test_workers_that_are_forked_from_one_program_are_different_programs(lab):
    script = """
import os
from consensus_ros.ros.client_state.numbering import InputNumbering
from consensus_ros.runtime.input_order import process_of
for _ in range(2):
    if not os.fork():
        print(process_of(InputNumbering(os, "/consensus").mark_next(False).client), flush=True)
        os._exit(0)
    os.wait()
"""
    command = [sys.executable, "-c", script]
    names = subprocess.check_output(command, env=lab.env, cwd=lab.folder, timeout=PATIENCE_S)
    assert len(set(names.split())) == 2


@pytest.mark.long
def test_an_old_input_is_not_repeated_in_continuous_mode(lab):
    lab.fleet({**TRIO, "a": 1000}, mode="continuous")  # Only the client can make a rate positive.
    lab.start_all(trusted_domain=True)
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_TRACKING)
    with ConsensusClient(lab.node, "/a/consensus") as client:
        lab.until(lambda: client.latest and client.latest.status == Agreement.STATUS_TRACKING)
        rates = lab.record(Vector, "/a/consensus/rate")
        lab.until(lambda: client.set_input(-1000) and rates and rates[-1].values[0] > 0)
        # The rate is also zero while no neighbour's response is fresh.
        stale = Agreement.STATUS_WAITING_FOR_INPUT
        lab.until(lambda: lab.latest("a").status == stale, "the input to go stale")
        seen = len(rates)
        lab.until(lambda: len(rates) > seen and rates[-1].values[0] == 0)
        seen, count = len(rates), len(lab.agreements["a"])
        lab.until(lambda: len(lab.agreements["a"]) > count + 2)
    assert not any(rate.values[0] for rate in rates[seen:])


def test_an_input_must_be_finite_numbers(lab):
    with ConsensusClient(lab.node) as client:
        for values in ("12", b"12", None, [], [1, math.nan], math.inf, [["1"]], ["12"]):
            with pytest.raises(BadInput, match="finite number"):
                client.set_input(values)


@pytest.mark.parametrize(
    "ending",
    [
        "",
        "node.destroy_node(); rclpy.shutdown(); client.wait()",
        # From Kilted on, a shutdown does this itself.
        "client.wait(0.1); client._listener.destroy_node(); rclpy.shutdown(); client.wait()",
    ],
)
def test_a_program_that_never_closes_its_client_exits_cleanly(lab, ending):
    program = (
        "import rclpy; from consensus_ros.ros.client import ConsensusClient; rclpy.init();"
        f"node = rclpy.create_node('user'); client = ConsensusClient(node); {ending}"
    )
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=lab.env,
        cwd=lab.folder,
        capture_output=True,
        timeout=PATIENCE_S,
    )
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.long
def test_a_client_knows_its_own_input_under_a_stopped_reset_or_looping_clock(lab):
    def set_clock(seconds):
        message = Clock()
        message.clock.sec = seconds
        clock = lab.node.get_clock()
        lab.until(lambda: ticks.publish(message) or clock.now().nanoseconds == seconds * 10**9)

    start_trio(lab)
    lab.node.set_parameters([Parameter("use_sim_time", value=True)])
    ticks = lab.node.create_publisher(Clock, "/clock", 1)
    for value, seconds in enumerate([0, 0, 50, 50, 20, 50]):
        set_clock(seconds)
        with ConsensusClient(lab.node, "/a/consensus") as client:
            client.set_input(value)
            assert list(client.wait(PATIENCE_S).value) == mean_with(value)

    with ConsensusClient(lab.node, "/a/consensus") as client:
        earlier = lab.until(lambda: client.value and client.latest)
        set_clock(10)
        first = client.set_input(7)
        set_clock(90)
        client.set_input(8)
        assert not client.includes(earlier, first)


@pytest.mark.long
def test_a_client_is_told_that_an_untrusting_node_ignores_it(lab):
    lab.fleet(TRIO)
    lab.start("a")
    with ConsensusClient(lab.node, "/a/consensus") as client, warnings.catch_warnings():
        warnings.simplefilter("error", FleetWarning)
        client.set_input(1)
        with pytest.raises(FleetWarning, match="trusted_domain"):
            client.wait(PATIENCE_S)
        with pytest.raises(FleetWarning, match="trusted_domain"):
            client.set_input(2)
