"""`input_field`, `input_scale` and `input_frame`."""

import math

import numpy as np
import pytest
import ros_support  # noqa: F401
from driver_support import extract, extractor
from geometry_msgs.msg import (
    AccelWithCovariance,
    Point32,
    Polygon,
    Pose2D,
    PoseStamped,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import Odometry, Path
from quantity_support import quantity
from sensor_msgs.msg import BatteryState, ChannelFloat32, JointState, MultiDOFJointState, PointCloud
from std_msgs.msg import (
    Bool,
    Float32,
    Float32MultiArray,
    Float64,
    Float64MultiArray,
    Header,
    Int64,
    String,
)

from consensus_ros.errors import BadInput

MEAN, ANGLE = quantity("mean"), quantity("angle")
ODOM = Odometry()
ODOM.pose.pose.position.x, ODOM.pose.pose.position.y = 1.0, 2.0
ODOM.pose.pose.orientation.z, ODOM.pose.pose.orientation.w = math.sin(1.5), math.cos(1.5)
ODOM.pose.covariance = [float(place) for place in range(36)]
BATTERY = BatteryState(percentage=0.5, cell_voltage=[3.5, 4.0], charge=math.nan)
JOINTS = JointState(name=["pan", "lift", "arm/wrist-1.a", "7"], position=[3.0, 0.5, 1.0, 2.0])
LINK = TransformStamped(header=Header(frame_id="map"), child_frame_id="base_link")
LINK.transform.translation.x, LINK.transform.rotation = 4.0, ODOM.pose.pose.orientation
BODIES = MultiDOFJointState(joint_names=["base"], transforms=[LINK.transform])
CLOUD = PointCloud(channels=[ChannelFloat32(name="u"), ChannelFloat32(name="v", values=[2.0])])


def gaussian(dimension):
    return quantity("gaussian", dimension=dimension, min_variance=1, max_variance=1)


@pytest.mark.parametrize(
    ("message", "field", "kind", "expected"),
    [
        (BATTERY, "percentage", MEAN, [0.5]),
        (BATTERY, "cell_voltage", MEAN, [3.5, 4]),
        (BATTERY, "cell_voltage[-1], cell_voltage.0", MEAN, [4, 3.5]),
        (ODOM, "pose.pose.position.y,pose.pose.position.x", MEAN, [2, 1]),
        (ODOM, "pose.pose.position", MEAN, [1, 2, 0]),
        (ODOM, "pose.covariance[7]", MEAN, [7]),
        (ODOM, "pose.pose.orientation", ANGLE, [pytest.approx(3)]),
        (ODOM, "pose", ANGLE, [pytest.approx(3)]),
        (ODOM, "pose", gaussian(2), [1, 2, 0, 1, 6, 7]),
        (Polygon(points=[Point32(), Point32(y=3.0)]), "points[1].y", MEAN, [3]),
        (Float64MultiArray(data=[1.0, 2.0]), "", MEAN, [1, 2]),
        (Bool(data=True), "", MEAN, [1]),
        (String(data="up"), "data", quantity("vote", choices=["up", "down"]), ["up"]),
        (JOINTS, "position[lift], position[pan]", MEAN, [0.5, 3]),
        (JOINTS, "position[arm/wrist-1.a],position['7'],position[ \"pan\" ]", MEAN, [1, 2, 3]),
        (BODIES, "transforms[base].translation.x", MEAN, [4]),
        (CLOUD, "channels[v].values", MEAN, [2]),
        (LINK, "", MEAN, [4, 0, 0, 0, 0, math.sin(1.5), math.cos(1.5)]),
        (LINK, "", ANGLE, [pytest.approx(3)]),
        (ODOM, "", ANGLE, [pytest.approx(3)]),
        (Pose2D(x=1.0, theta=2.0), "", ANGLE, [2]),
        (AccelWithCovariance(covariance=ODOM.pose.covariance), "", gaussian(2), [0, 0, 0, 1, 6, 7]),
        (AccelWithCovariance(), "", gaussian(6), [0] * 42),
    ],
)
def test_a_field_gives_its_numbers(message, field, kind, expected):
    assert extract(message, field, kind) == expected


@pytest.mark.parametrize(
    ("message", "field", "cause"),
    [
        (
            BATTERY,
            "percent",
            "BatteryState has no field percent. Its fields are header, .*percentage",
        ),
        (ODOM, "pose.position", "Odometry.pose has no field position. .* pose and covariance"),
        (ODOM, "__class__.__name__", "has no field __class__"),
        (ODOM, "pose.covariance.size", "Give an index first"),
        (BATTERY, "percentage.real", "It has none"),
        (BATTERY, "percentage[0]", "is no array"),
        (BATTERY, "cell_voltage[2]", "has no element 2"),
        (BATTERY, "location", "only a vote"),
        (BATTERY, "print(1)", "must be paths"),
        (BATTERY, "percentage,", "must be paths"),
        (JOINTS, "position[]", "must be paths"),
        (JOINTS, "position[tilt]", "no element called tilt. The names are 'pan', 'lift'"),
        (BATTERY, "cell_voltage[first]", "The message names none"),
        (JointState(name=["a", "b"], effort=[1.0]), "effort[a]", "1 elements for 2 names"),
        (JointState(name=["a", "a"], effort=[1.0, 2.0]), "effort[a]", "several elements"),
    ],
)
def test_a_bad_field_gets_one_line(message, field, cause):
    with pytest.raises(BadInput, match=cause):
        extract(message, field, MEAN)


@pytest.mark.parametrize(
    ("field", "warns"),
    [("position", True), ("position[1]", True), ("", True), ("position[pan]", False)],
)
def test_named_elements_that_are_taken_by_their_place_draw_a_warning(field, warns):
    assert ("as in position[pan]" in extractor(field, MEAN).extract(JOINTS).warning) == warns
    assert not extractor("cell_voltage", MEAN).extract(BATTERY).warning


@pytest.mark.parametrize(
    ("message", "field", "kind", "scale", "expected"),
    [
        (Float64(data=95.0), "", MEAN, 0.01, [0.95]),
        (Float32(data=float(np.float32(95.3))), "", MEAN, 0.01, [0.953]),
        (Float32MultiArray(data=[1.2, -57.0]), "", MEAN, 0.01, [0.012, -0.57]),
        (Float64(data=1048576.125), "", MEAN, 2, [2097152.25]),
        (Int64(data=123456792), "", MEAN, -1, [-123456792]),
        (Float64(data=90.0), "", ANGLE, 0.0174533, [1.570797]),
        (ODOM, "pose", gaussian(2), 10, [10, 20, 0, 100, 600, 700]),
        (Vector3(x=50.0, y=3.0), "x,y", quantity("weighted_mean"), 0.01, [0.5, 3]),
        (Float64(data=1e300), "", MEAN, 1e300, [math.inf]),
    ],
)
def test_a_scale_converts_the_unit_in_decimals(message, field, kind, scale, expected):
    assert extract(message, field, kind, scale=scale) == expected


MOVING = Odometry(header=Header(frame_id="cy/odom"), child_frame_id="base_link")
PLAN = Path(header=Header(frame_id="map"), poses=[PoseStamped(), PoseStamped(header=MOVING.header)])


@pytest.mark.parametrize(
    ("message", "field", "frame", "other"),
    [
        (MOVING, "pose.pose.position", "cy/odom", "base_link"),
        (MOVING, "twist.twist.linear", "cy/odom", "base_link"),
        (LINK, "transform.translation", "map", "base_link"),
        (PLAN, "poses[0]", "map", "cy/odom"),
        (PLAN, "poses[1]", "cy/odom", "map"),
    ],
)
def test_numbers_count_only_in_the_frame_that_is_asked_for(message, field, frame, other):
    assert extract(message, field, MEAN, frame=frame) == extract(
        message, field, MEAN, frame=f"/{frame}"
    )
    with pytest.raises(BadInput, match=f"frame_id is '{frame}', but input_frame is '{other}'"):
        extract(message, field, MEAN, frame=other)


@pytest.mark.parametrize(
    ("message", "cause"), [(PoseStamped(), "is empty"), (Vector3(), "no header"), (PLAN, "cy/odom")]
)
def test_a_message_that_is_not_wholly_in_a_frame_is_refused(message, cause):
    with pytest.raises(BadInput, match=cause):
        extract(message, "", MEAN, frame="map")
