"""Real nodes on what drivers really send."""

import json
import math
import re

import pytest
import ros_support
from driver_support import stamped
from geometry_msgs.msg import Point, PointStamped, Quaternion
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from sensor_msgs.msg import BatteryState, Imu, JointState, Range
from std_msgs.msg import Bool, Float32, Float64, Header, String

NORTH = Quaternion(z=math.sin(math.pi / 4), w=math.cos(math.pi / 4))
GRID = {"low": 0.25, "high": 1.2, "step": 0.01}


class Drivers:
    """Each publishes the messages that it was last given, again and again."""

    def __init__(self, lab):
        self._lab, self._publishers, self._messages = lab, {}, {}
        lab.node.create_timer(0.1, self._publish)

    def send(self, topic, *messages):
        if topic not in self._publishers:
            self._publishers[topic] = self._lab.node.create_publisher(type(messages[0]), topic, 10)
        self._messages[topic] = messages

    def _publish(self):
        for topic, messages in self._messages.items():
            for message in messages:
                self._publishers[topic].publish(message)


def sensors(**by_quantity):
    """Parameters that give each quantity the topic of its name."""
    parameters = {"trusted_domain": True}
    for name, settings in by_quantity.items():
        given = {"topic": name, **settings}
        parameters |= {f"{name}.input_{key}": value for key, value in given.items()}
    return parameters


def until_said(lab, *parts, robot="a"):
    lab.until(lambda: all(part in lab.latest(robot).detail for part in parts), parts)
    return lab.latest(robot)


def test_a_fleet_agrees_on_what_its_drivers_meant(lab):
    quantities = {  # In the order in which the lab writes them.
        "dock": {"kind": "vote", "choices": ["उत्तर", "S\u00fcd"]},
        "gap": {"kind": "min", **GRID},
        "go": {"kind": "vote", "choices": ["yes", "no"]},
        "least": {"kind": "min", **GRID},
        "level": {"kind": "max", **GRID},
        "lift": {},
    }
    lab.fleet(protocol="direct", period=0.1, quantities=quantities)
    picks = {"gap": {"field": "range"}, "lift": {"field": "position[lift]"}}
    lab.start_all(**sensors(go={}, dock={}, least={}, level={"scale": 0.01}, **picks))
    drivers = Drivers(lab)
    for robot, dock, least in zip(
        "abc", ["उत्तर", "su\u0308d", "S\u00fcd\r"], [1.2, 0.95, 0.95], strict=True
    ):
        joints = {"lift": 0.5, "pan": 3.0} if robot == "a" else {"pan": 3.0, "lift": 0.5}
        arm = JointState(name=list(joints), position=list(joints.values()))
        drivers.send(f"/{robot}/lift", arm, JointState(name=["gripper"], position=[9.0]))
        drivers.send(f"/{robot}/go", Bool(data=True))
        drivers.send(f"/{robot}/dock", String(data=dock))
        drivers.send(f"/{robot}/gap", Range(range=math.inf, max_range=4.0))
        drivers.send(f"/{robot}/least", Float32(data=least))
        drivers.send(f"/{robot}/level", Float64(data=95.0))
    lab.until_agreed([1, 2, 1.2, 3, 0, 0.95, 0.95, 0.5])
    drivers.send("/b/gap", Range(range=-math.inf, max_range=4.0))
    lab.until_agreed([1, 2, 0.25, 3, 0, 0.95, 0.95, 0.5])


def test_a_robot_without_a_reading_names_each_cause_and_no_number(lab):
    quantities = {name: {} for name in ("battery", "sonar", "place")}
    quantities |= {"imu": {"kind": "angle"}, "arm": {"dimension": 2}}
    lab.fleet(protocol="direct", quantities=quantities)
    parameters = sensors(
        battery={"field": "percentage"},
        sonar={"field": "range"},
        place={"field": "point.x", "frame": "map"},
        imu={"field": "orientation"},
        arm={"field": "position"},
    )
    node, drivers = lab.start("a", **parameters), Drivers(lab)
    drivers.send("/a/battery", BatteryState(percentage=-0.654321))
    drivers.send("/a/imu", Imu(orientation=NORTH, orientation_covariance=[-1.0] + [0.0] * 8))
    place = PointStamped(header=Header(frame_id="cy/odom"), point=Point(x=654.321))
    drivers.send("/a/place", place)
    drivers.send("/a/arm", JointState(name=["pan", "lift"], position=[654.321, 0.0]))
    # As a Range from Humble does, these bytes lack the last field.
    sonar = Range(range=654.321)
    drivers.send("/a/sonar", sonar)
    drivers.send("/a/sonar", serialize_message(sonar)[:-4])
    said = until_said(
        lab,
        "/a/battery had no reading: its percentage is negative",
        "/a/imu had no reading: its orientation_covariance starts with -1",
        "/a/place: its frame_id is 'cy/odom', but input_frame is 'map'",
        "/a/sonar: a message came, but cannot be decoded as this robot's Range",
        "Pick each element by name, as in position[pan]",
    )
    assert not said.agreed and not re.search(r"\b654\.3|\b0\.654", said.detail + node.log)
    assert node.log.count("On /a/arm, JointState.position is taken in the message's order") == 1
    place.header.frame_id = "map"
    drivers.send("/a/sonar", sonar)
    drivers.send("/a/battery", BatteryState(percentage=0.9))
    drivers.send("/a/imu", Imu(orientation=NORTH))
    until_said(lab, "waiting for b")


def test_a_sensor_without_a_reading_leaves_its_robot_out_and_status_names_the_quantity(lab):
    quantities = {"battery": {}, "heading": {"kind": "angle"}}
    lab.fleet(
        robots=list("abcd"),
        protocol="direct",
        period=0.1,
        on_link_loss="drop",
        quantities=quantities,
    )
    parameters = sensors(battery={"field": "percentage"}, heading={"field": "orientation"})
    lab.start_all(input_timeout=2, **parameters)
    drivers = Drivers(lab)
    for robot in "abcd":
        drivers.send(f"/{robot}/battery", BatteryState(percentage=0.9))
        drivers.send(f"/{robot}/heading", Imu(orientation=NORTH))
    drivers.send("/d/battery", BatteryState())
    until_said(lab, "waiting for an input for battery;", "not present", robot="d")
    lab.until_agreed([0.9, math.pi / 2, 1], "abc")
    status = lab.spawn([*ros_support.CLI, "status", lab.fleet_file, "--watch", "--json"])
    lab.until(lambda: json.dumps("waiting for an input for battery") in status.log)

    drivers.send("/d/battery", BatteryState(percentage=0.5))
    lab.until_agreed([0.8, math.pi / 2, 1])
    drivers.send("/d/heading", Imu(orientation_covariance=[-1.0] + [0.0] * 8))
    lab.until_agreed([0.9, math.pi / 2, 1], "abc")
    lab.until(lambda: json.dumps("waiting for an input for heading") in status.log)


@pytest.mark.long
def test_a_joint_is_found_among_the_many_messages_of_a_faster_publisher(lab):
    lab.fleet({"a": 0, "b": 1, "c": 2}, protocol="direct")
    profile = QoSProfile(depth=300, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    driver = lab.node.create_publisher(JointState, "/a/joints", profile)
    gripper = JointState(name=["gripper"], position=[9.0])
    driver.publish(gripper)
    settings = {"input_topic": "joints", "input_field": "position[lift]", "trusted_domain": True}
    lab.start("a", input_file="", **settings)
    lab.start("b")
    lab.start("c")
    until_said(lab, "no element called lift. The names are 'gripper'")
    # The node may take a burst's first message before the rest come, but hardly each time.
    for lift in (3.0, 6.0, 9.0):
        for message in [gripper, JointState(name=["lift"], position=[lift]), *[gripper] * 200]:
            driver.publish(message)
        lab.until_agreed(1 + lift / 3)


@pytest.mark.parametrize("history", [1, pytest.param(5, marks=pytest.mark.long)])
def test_a_latched_old_pose_is_not_fresh_but_a_driver_with_a_wrong_clock_counts(lab, history):
    def publish(x):
        driver.publish(stamped(PointStamped(point=Point(x=x)), lab.node, age_s=3600))

    lab.fleet({"a": 0, "b": 1, "c": 2}, protocol="direct", period=0.1)
    driver = lab.node.create_publisher(PointStamped, "/a/pose", ros_support.LATCHED)
    for _ in range(history):
        publish(30.0)
    settings = {"input_topic": "pose", "input_field": "point.x", "input_timeout": 4}
    lab.start("a", input_file="", trusted_domain=True, **settings)
    lab.start("b")
    lab.start("c")
    until_said(lab, "waiting for an input", "/a/pose was older than input_timeout")
    lab.node.create_timer(0.1, lambda: publish(6.0))
    lab.until_agreed(3)
    assert {tuple(one.value) for one in lab.agreements["a"]} == {(), (3,)}


@pytest.mark.long
def test_a_latched_message_without_a_stamp_ages_from_when_it_was_sent(lab):
    lab.fleet(protocol="direct")
    lab.node.create_publisher(Float64, "/a/level", ros_support.LATCHED).publish(Float64(data=1.0))
    # No node starts this quickly.
    lab.start("a", input_topic="level", input_timeout=0.05, trusted_domain=True)
    until_said(lab, "/a/level was older than input_timeout")
