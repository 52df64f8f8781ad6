"""Starting and stopping one node."""

import re
import shutil
import signal
import sys
from itertools import accumulate
from pathlib import Path

import pytest
from ros_support import CLI, NODE, PATIENCE_S, TRIO

from consensus_ros.msg import Agreement
from consensus_ros.ros.common.arguments import parameter_arguments


def signal_until_exit(lab, node, number):
    lab.until(lambda: node.send_signal(number) or node.poll() is not None)
    assert node.returncode == 0
    assert "Traceback" not in node.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_repeated_signals_give_status_0_and_a_last_message(lab, number):
    lab.fleet(TRIO)
    node = lab.start("a")
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_WAITING_FOR_ROBOTS)
    signal_until_exit(lab, node, number)
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_INACTIVE)


@pytest.mark.parametrize("library", ["_rclpy_pybind11", "cryptography"])
def test_a_signal_during_start_up_gives_status_0(lab, library):
    lab.fleet(TRIO)
    node = lab.start("a")
    lab.until(lambda: library in Path(f"/proc/{node.pid}/maps").read_text())
    signal_until_exit(lab, node, signal.SIGINT)


HANGS_WITH_THE_GIL = """
import ctypes
from rclpy.node import Node
from consensus_ros.ros.common import process

class Hangs(Node):
    def destroy_node(self):
        while True:
            ctypes.PyDLL(None).pause()

def make():
    process.stop()
    return Hangs("hangs")

process._LONGEST_TEARDOWN_S = 0.2
process.run(make)
"""


def test_a_node_that_hangs_while_it_stops_ends_with_status_1_and_says_where(lab):
    node = lab.spawn([sys.executable, "-c", HANGS_WITH_THE_GIL])
    lab.until(lambda: node.poll() is not None)
    assert node.returncode == 1
    assert "in destroy_node" in node.log


def test_no_participant_ends_while_a_node_starts(lab):
    """A participant ends with the last of its nodes, and Fast DDS can hang when one does."""
    lab.fleet(TRIO)
    node = lab.start("a", "--log-level", "debug")
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_WAITING_FOR_ROBOTS)
    events = re.findall("Node (initialized|finalized)", node.log)
    alive = list(accumulate(1 if event == "initialized" else -1 for event in events))
    assert "finalized" in events
    assert min(alive) > 0


def test_the_verb_runs_a_node(lab):
    lab.fleet(TRIO)
    node = lab.spawn([*CLI, "node", "--ros-args", *parameter_arguments(lab.local.parameters("a"))])
    lab.watch("a")
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_WAITING_FOR_ROBOTS)
    assert node.stop() == 0


def refusal(node):
    assert node.wait(PATIENCE_S) == 2
    (line,) = node.log.splitlines()
    return line


@pytest.mark.long
@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"fleet_file": ""}, "fleet_file is not set"),
        ({"fleet_file": "absent.yaml"}, "absent.yaml"),
        ({"robot": "z z"}, "no robot called"),
        ({"input_file": ""}, "trusted_domain"),
        ({"input_file": "absent.txt"}, "absent.txt"),
        ({"input_file": 4321}, "input_file must be a string"),
        ({"publish_estimate": True}, "trusted_domain"),
        ({"fleet_domain_id": 233}, "fleet_domain_id"),
        ({"input_timeout": -1}, "input_timeout"),
        ({"use_sim_time": "4321"}, "use_sim_time"),
        ({"fleet_discovery_server": "127.0.0.1"}, "Set fleet_domain_id"),
    ],
    ids=str,
)
def test_a_bad_parameter_gives_one_line_and_status_2(lab, parameters, cause):
    lab.fleet(TRIO)
    line = refusal(lab.start("a", *parameter_arguments(parameters)))
    assert cause in line and "4321" not in line


def test_an_input_past_the_bound_is_refused_and_not_repeated(lab):
    lab.fleet(TRIO)
    Path(lab.local.parameters("a")["input_file"]).write_text("4321.5")
    line = refusal(lab.start("a"))
    assert "bound" in line and "4321.5" not in line


def test_a_missing_key_is_named(lab):
    lab.fleet(TRIO)
    keystore = lab.local.parameters("a")["keystore"]
    shutil.rmtree(keystore)
    assert keystore in refusal(lab.start("a"))


def test_continuous_mode_needs_a_trusted_domain(lab):
    lab.fleet(TRIO, mode="continuous")
    assert "trusted_domain" in refusal(lab.start("a"))


def test_a_bad_parameter_under_the_nodes_own_name_gives_one_line(lab):
    lab.fleet(TRIO)
    (lab.folder / "own.yaml").write_text("/a/consensus: {ros__parameters: {autostart: 4321}}")
    assert "autostart" in refusal(lab.start("a", "--params-file", "own.yaml"))


@pytest.mark.parametrize(
    ("environment", "cause"),
    [
        ({"ROS_DOMAIN_ID": "233"}, "ROS_DOMAIN_ID must be a whole number from 0 to 232"),
        ({"ROS_DOMAIN_ID": "seven"}, "ROS_DOMAIN_ID must be a whole number from 0 to 232"),
        ({"ROS_LOG_DIR": "", "ROS_HOME": "", "HOME": "/proc"}, "Set ROS_LOG_DIR"),
    ],
    ids=str,
)
def test_a_bad_environment_is_named(lab, environment, cause):
    assert cause in refusal(lab.spawn(NODE, **environment))
