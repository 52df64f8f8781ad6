"""Users' own launch files around the node, run by `ros2 launch`."""

import os
import signal
from pathlib import Path

import pytest

pytest.importorskip("ros2launch", reason="ros2 launch is not installed")

import yaml
from control_support import ROS2, SHARE
from ros_support import NODE, PATIENCE_S, TRIO, TRIO_MEAN

from consensus_ros.msg import Agreement

PREAMBLE = """
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace
from consensus_ros.ros import launching

def include(path={robot_launch!r}, **arguments):
    return IncludeLaunchDescription(path, launch_arguments=arguments.items())

def without(arguments, name):
    return {{key: value for key, value in arguments.items() if key != name}}

a, b, c = {parameters!r}

def generate_launch_description():
    return LaunchDescription([{actions}])
"""


def write(lab, actions, name="user.launch.py"):
    """A launch file in which `a`, `b` and `c` are the robots' parameters."""
    if not lab.local:
        lab.fleet(TRIO)
    parameters = [lab.local.parameters(robot) for robot in TRIO]
    robot_launch = str(SHARE / "launch" / "robot.launch.py")
    text = PREAMBLE.format(robot_launch=robot_launch, parameters=parameters, actions=actions)
    (lab.folder / name).write_text(text)
    return name


def launch(lab, *words, **env):
    return lab.spawn([*ROS2, "launch", "--noninteractive", *words], **env)


def until_up(lab, robot, topic=None):
    lab.watch(robot, topic)
    lab.until(lambda: lab.latest(robot).status == Agreement.STATUS_WAITING_FOR_ROBOTS, robot)


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ("include(**a), include(**without(b, 'input_file'))", "b would inherit input_file"),
        ("include(**a), include(**without(b, 'keystore'))", "b would inherit keystore"),
        ("include(**a, trusted_domain='true'), include(**b)", "b would inherit trusted_domain"),
        ("include(**a, input_scale='0.01'), include(**b)", "b would inherit input_scale"),
        ("include(**a, namespace='one'), include(**b)", "b would inherit namespace"),
        ("include(**a, params_file='trust.yaml'), include(**b)", "b would inherit params_file"),
        ("include(**a), GroupAction([include(**without(b, 'input_file'))])", "inherit input_file"),
        (
            "include('inner.launch.py', **a),"
            " include('inner.launch.py', **without(b, 'input_file'))",
            "b would get the input_file of the include for a",
        ),
    ],
)
def test_no_robot_inherits_an_input_keys_or_trust(lab, actions, cause):
    forwarded = "GroupAction([include(input_file=LaunchConfiguration('input_file'))])"
    write(lab, forwarded, "inner.launch.py")
    (lab.folder / "trust.yaml").write_text("/**: {ros__parameters: {trusted_domain: true}}")
    process = launch(lab, write(lab, actions))
    assert process.wait(PATIENCE_S) != 0
    assert cause in process.log and "GroupAction" in process.log


@pytest.mark.long
@pytest.mark.parametrize(
    "actions",
    [
        "*(include(**without(one, 'fleet_file'), trusted_domain='true') for one in (a, b, c))",
        "*(GroupAction([include(**one)], forwarding=False) for one in (a, b, c))",
        "*(launching.ConsensusRobot(**x, fleet_domain_id=-1, autostart=True) for x in (a, b, c))",
    ],
)
def test_robots_that_have_their_own_arguments_agree(lab, actions):
    name = write(lab, actions)
    launch(lab, name, f"fleet_file:={lab.fleet_file}")
    for robot in TRIO:
        lab.watch(robot)
    lab.until_agreed(TRIO_MEAN)


def test_the_action_works_in_xml_and_yaml_and_takes_nothing_from_around_it(lab):
    lab.fleet(TRIO)
    a, b = (lab.local.parameters(robot) for robot in "ab")
    attributes = " ".join(f'{key}="{value}"' for key, value in a.items() if key != "robot")
    (lab.folder / "a.launch.xml").write_text(f"""<launch>
      <let name="trusted_domain" value="true"/> <arg name="name" default="a"/>
      <consensus_robot robot="$(var name)" input_timeout="2" {attributes}>
        <remap from="~/agreement" to="/shared"/>
      </consensus_robot>
      <consensus_robot if="false" robot="nobody"/>
      <include file="b.launch.yaml"/>
    </launch>""")
    settings = {**b, "trusted_domain": True, "fleet_domain_id": -1, "input_timeout": 0.5}
    (lab.folder / "b.launch.yaml").write_text(
        yaml.safe_dump({"launch": [{"consensus_robot": settings}]})
    )
    process = launch(lab, "a.launch.xml")
    until_up(lab, "a", "/shared")
    until_up(lab, "b")
    lab.until(lambda: lab.node.count_subscribers("/b/consensus/input"))
    assert lab.node.count_subscribers("/a/consensus/input") == 0
    assert process.log.count("process started") == 2


def test_a_bringup_in_the_style_of_nav2_keeps_its_defaults_and_its_namespace(lab):
    actions = """
        DeclareLaunchArgument('namespace', default_value='r1'),
        GroupAction([PushRosNamespace(LaunchConfiguration('namespace')), include(**a)]),
        include(**b, namespace=''),
        *(DeclareLaunchArgument(name, default_value='mine') for name in NAMES),
        LogInfo(msg=['later:', *map(LaunchConfiguration, NAMES), LaunchConfiguration('robot')]),
    """.replace("NAMES", "('params_file', 'use_sim_time', 'autostart', 'log_level')")
    process = launch(lab, write(lab, actions))
    lab.until(lambda: "later:" in process.log)
    assert "later:minemineminemineb" in process.log
    until_up(lab, "a", "/r1/consensus/agreement")


@pytest.mark.long
def test_a_dump_of_the_parameters_starts_the_node_again(lab):
    pytest.importorskip("ros2param", reason="ros2 param is not installed")
    lab.fleet(TRIO)
    node = lab.start("a")
    until_up(lab, "a")
    dump = lab.spawn([*ROS2, "param", "dump", "--no-daemon", "--spin-time", "5", "/a/consensus"])
    assert dump.wait(PATIENCE_S) == 0 and node.stop() == 0
    node = lab.robots["a"] = lab.spawn([*NODE, "--ros-args", "--params-file", dump.log_file])
    lab.until(lambda: "[a.consensus]: waiting for b" in node.log)


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().rpartition(")")[2].split()[0] != "Z"


@pytest.mark.parametrize(
    ("name", "count", "number"),
    [
        ("user.launch.py", 1, signal.SIGTERM),
        pytest.param("fleet.launch.py", 6, signal.SIGTERM, marks=pytest.mark.long),
        pytest.param("rendezvous.launch.py", 12, signal.SIGKILL, marks=pytest.mark.long),
    ],
)
def test_a_launch_that_is_killed_leaves_no_node_and_no_key(lab, name, count, number):
    def nodes():
        return [int(part.split("]")[0]) for part in process.log.split("started with pid [")[1:]]

    scratch = lab.folder / "scratch"
    scratch.mkdir()
    path = write(lab, "include(**a)") if count == 1 else SHARE / "launch" / name
    process = launch(lab, path, TMPDIR=str(scratch), PYTHONUNBUFFERED="1")
    try:
        lab.until(lambda: len(nodes()) == count and "consensus]" in process.log)
        assert bool(list(scratch.rglob("key.pem"))) == (count > 1)
        process.stop(number)
        lab.until(lambda: not any(map(is_running, nodes())), "the nodes to end")
        lab.until(lambda: not list(scratch.glob("consensus_ros_*")), "the keys to go")
    finally:
        for pid in filter(is_running, nodes()):
            os.kill(pid, signal.SIGKILL)
