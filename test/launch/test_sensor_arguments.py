"""`input_field`, `input_scale` and `input_frame` reach the node from every kind of launch file."""

import pytest

pytest.importorskip("ros2launch", reason="ros2 launch is not installed")

import yaml
from control_support import ROS2
from ros_support import LATCHED
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

# YAML would take this frame for a number, and PyYAML this scale for text.
SENSOR = {
    "input_topic": "/joints",
    "input_field": "position[lift]",
    "input_scale": "1e-2",
    "input_frame": "7",
}


def attributes(settings):
    return " ".join(f'{key}="{value}"' for key, value in settings.items())


def xml_children(settings):
    return "".join(f'<param name="{key}" value="{value}"/>' for key, value in settings.items())


def start(lab, name, *words, text=None):
    if text:
        (lab.folder / name).write_text(text)
    lab.spawn([*ROS2, "launch", "--noninteractive", name, *words])


def until_scaled(lab, robots):
    """All robots must refuse the other frame, and then agree on the lift."""
    driver = lab.node.create_publisher(JointState, "/joints", LATCHED)
    joints = JointState(header=Header(frame_id="odom"), name=["pan", "lift"], position=[3.0, 50.0])
    driver.publish(joints)
    for robot in robots:
        lab.watch(robot)
    lab.until(lambda: all("input_frame is '7'" in lab.latest(robot).detail for robot in robots))
    joints.header.frame_id = "7"
    driver.publish(joints)
    lab.until_agreed(0.5)


@pytest.mark.long
@pytest.mark.parametrize("prefix", ["", "lift."])
def test_the_launch_file_and_the_action_in_python_xml_and_yaml(lab, prefix):
    lab.fleet(
        robots=list("abcd"), protocol="direct", **({"quantities": {"lift": {}}} if prefix else {})
    )
    a, b, c, d = ({**lab.local.parameters(robot), "trusted_domain": True} for robot in "abcd")
    sensor = {prefix + key: value for key, value in SENSOR.items()}
    typed = {**sensor, f"{prefix}input_scale": 0.01}
    start(lab, "consensus_ros", "robot.launch.py", *(f"{k}:={v}" for k, v in (a | sensor).items()))
    python = (
        "from launch import LaunchDescription\n"
        "from consensus_ros.ros.launching import ConsensusRobot\n"
        "def generate_launch_description():\n"
        f"    return LaunchDescription([ConsensusRobot(**{b | typed!r})])\n"
    )
    start(lab, "b.launch.py", text=python)
    inner = f"{attributes(c)}>{xml_children(sensor)}" if prefix else f"{attributes(c | sensor)}>"
    start(lab, "c.launch.xml", text=f"<launch><consensus_robot {inner}</consensus_robot></launch>")
    children = {"param": [{"name": key, "value": value} for key, value in typed.items()]}
    action = {"consensus_robot": d | (children if prefix else typed)}
    start(lab, "d.launch.yaml", text=yaml.safe_dump({"launch": [action]}))
    until_scaled(lab, "abcd")


@pytest.mark.long
def test_the_action_for_a_whole_fleet(lab):
    lab.fleet(protocol="direct", quantities={"lift": {}})
    shared = {"trusted_domain": True, **{f"lift.{key}": value for key, value in SENSOR.items()}}
    action = (
        f'<consensus_fleet fleet_file="{lab.fleet_file}">{xml_children(shared)}</consensus_fleet>'
    )
    start(lab, "fleet.launch.xml", text=f"<launch>{action}</launch>")
    until_scaled(lab, "abc")
