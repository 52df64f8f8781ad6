"""`input_field`."""

import math

import pytest
import ros_support  # noqa: F401
from geometry_msgs.msg import Point32, Polygon
from nav_msgs.msg import Odometry
from quantity_support import quantity
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Float64MultiArray, String

from consensus_ros.errors import BadInput
from consensus_ros.ros.node.fields import extract, parse_paths

MEAN, ANGLE = quantity("mean"), quantity("angle")
ODOM = Odometry()
ODOM.pose.pose.position.x, ODOM.pose.pose.position.y = 1.0, 2.0
ODOM.pose.pose.orientation.z, ODOM.pose.pose.orientation.w = math.sin(1.5), math.cos(1.5)
ODOM.pose.covariance = [float(place) for place in range(36)]
BATTERY = BatteryState(percentage=0.5, cell_voltage=[3.5, 4.0], charge=math.nan)


def gaussian(dimension):
    return quantity("gaussian", dimension=dimension, min_variance=1, max_variance=1)


@pytest.mark.parametrize(
    ("message", "field", "kind", "expected"),
    [
        (BATTERY, "percentage", MEAN, [0.5]),
        (BATTERY, "cell_voltage", MEAN, [3.5, 4]),
        (BATTERY, "cell_voltage[-1], cell_voltage.0", MEAN, [4, 3.5]),
        (BATTERY, "percentage,charge", MEAN, None),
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
    ],
)
def test_a_field_gives_its_numbers(message, field, kind, expected):
    assert extract(message, parse_paths(field), kind) == expected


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
    ],
)
def test_a_bad_field_gets_one_line(message, field, cause):
    with pytest.raises(BadInput, match=cause):
        extract(message, parse_paths(field), MEAN)
