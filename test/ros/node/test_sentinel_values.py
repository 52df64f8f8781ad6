"""How standard messages say that they have no reading."""

from math import inf, nan

import pytest
import ros_support  # noqa: F401
from driver_support import extract
from geometry_msgs.msg import Pose, PoseArray, Quaternion, Vector3
from nav_msgs.msg import OccupancyGrid
from quantity_support import quantity
from sensor_msgs.msg import (
    BatteryState,
    CameraInfo,
    Illuminance,
    Imu,
    JointState,
    LaserEcho,
    LaserScan,
    MagneticField,
    MultiEchoLaserScan,
    NavSatFix,
    NavSatStatus,
    Range,
    RegionOfInterest,
    RelativeHumidity,
    Temperature,
)
from std_msgs.msg import String

from consensus_ros.ros.node.sensors.input_extractor import NoReading

MEAN = quantity("mean")
UNREPORTED = [-1.0] + [0.0] * 8
LIMITS = {"range_min": 0.25, "range_max": 8.0}
SCAN = LaserScan(ranges=[0.0, 2.0, 9.0, nan, inf, -inf, 8.0], intensities=[99.0], **LIMITS)
ECHOES = MultiEchoLaserScan(ranges=[LaserEcho(echoes=[2.0, 9.0, inf, -inf])], **LIMITS)
IMU_FIELDS = ["orientation", "angular_velocity", "linear_acceleration"]


def fix(status, latitude):
    return NavSatFix(status=NavSatStatus(status=status), latitude=latitude)


def sonar(distance, least=0.25, most=4.0):
    return Range(range=distance, min_range=least, max_range=most)


@pytest.mark.parametrize(
    ("message", "field", "cause"),
    [
        *(
            (Imu(**{f"{name}_covariance": UNREPORTED}), field, f"{name}_covariance starts with -1")
            for name in IMU_FIELDS
            for field in (name, f"{name}.z", f"{name}_covariance[4]", "")
        ),
        (MagneticField(magnetic_field_covariance=UNREPORTED), "magnetic_field.x", "with -1"),
        (MagneticField(magnetic_field=Vector3(z=nan)), "magnetic_field", "NaN"),
        (BatteryState(percentage=-0.01, present=True), "percentage", "negative"),
        (BatteryState(), "percentage", "not present"),
        (BatteryState(percentage=-0.01), "voltage", "not present"),
        (BatteryState(charge=nan, design_capacity=5.0), "voltage", "not present"),
        (BatteryState(cell_voltage=[0.0, 0.0]), "cell_voltage[1]", "not present"),
        (BatteryState(percentage=0.5, charge=nan), "percentage,charge", "charge has a NaN"),
        (sonar(0.125), "range", "outside its min_range to max_range"),
        (sonar(5.0), "range", "outside"),
        (sonar(-inf), "range", "too close"),
        (sonar(inf), "range", "nothing is in range"),
        (SCAN, "ranges[0]", "outside its range_min to range_max"),
        (SCAN, "ranges[2]", "outside"),
        (SCAN, "ranges[3]", "NaN"),
        (SCAN, "ranges", "outside"),
        (ECHOES, "ranges[0].echoes[1]", "outside"),
        (LaserScan(), "intensities", "empty"),
        (fix(-1, 48.0), "latitude,longitude", "no fix"),
        (fix(-1, 48.0), "altitude", "no fix"),
        (fix(-2, 0.0), "longitude", "no fix"),
        (fix(0, 48.0), "position_covariance[0]", "all zero, which means unknown"),
        (Temperature(temperature=20.0), "temperature,variance", "unknown"),
        (JointState(name=["lift"], position=[1.0]), "effort[lift]", "effort is empty"),
        (JointState(), "velocity[0]", "velocity is empty"),
        (Illuminance(illuminance=-1.0), "illuminance", "negative"),
        (RelativeHumidity(relative_humidity=-1.0), "relative_humidity", "negative"),
        (CameraInfo(), "p[0]", "uncalibrated"),
        (RegionOfInterest(), "width", "full image"),
        (OccupancyGrid(data=[0, -1]), "data[1]", "unknown"),
        (Pose(orientation=Quaternion(w=0.0)), "orientation.z", "quaternion is all zero"),
        (PoseArray(), "poses[0].position", "empty"),
    ],
)
def test_a_mark_means_no_reading(message, field, cause):
    with pytest.raises(NoReading, match=cause):
        extract(message, field, MEAN)


def test_marks_hold_also_for_a_heading_and_a_choice():
    with pytest.raises(NoReading, match="starts with -1"):
        extract(Imu(orientation_covariance=UNREPORTED), "orientation", quantity("angle"))
    with pytest.raises(NoReading, match="empty"):
        extract(String(data=" \r"), "data", quantity("vote", choices=["up", "down"]))


@pytest.mark.parametrize(
    ("message", "field", "expected"),
    [
        (Imu(orientation_covariance=UNREPORTED), "angular_velocity.z", [0]),
        (Imu(), "orientation.w", [1]),
        (BatteryState(percentage=0.5), "percentage", [0.5]),
        (BatteryState(percentage=90.0), "percentage", [90]),
        (BatteryState(present=True), "percentage", [0]),
        (BatteryState(voltage=11.0), "percentage", [0]),
        (BatteryState(temperature=20.0), "temperature", [20]),
        (BatteryState(percentage=-0.01, voltage=12.0, current=-2.0), "voltage,current", [12, -2]),
        (BatteryState(), "present", [0]),
        (Range(range=2.0), "range", [2]),
        (sonar(2.0, most=0.0), "range", [2]),
        (sonar(5.0), "max_range", [4]),
        (SCAN, "ranges[1],ranges[6],intensities", [2, 8, 99]),
        (ECHOES, "ranges[0].echoes[0]", [2]),
        (fix(-2, 48.0), "latitude,longitude", [48, 0]),
        (fix(0, 0.0), "latitude", [0]),
        (fix(-1, 48.0), "status.status", [-1]),
        (Temperature(temperature=-20.0), "", [-20, 0]),
        (CameraInfo(width=640), "width", [640]),
        (OccupancyGrid(data=[0, -1]), "data[0]", [0]),
        (Pose(orientation=Quaternion(w=0.0)), "position.x", [0]),
    ],
)
def test_a_default_or_a_mark_on_another_field_spoils_no_reading(message, field, expected):
    assert extract(message, field, MEAN) == expected


@pytest.mark.parametrize("kind", ["min", "max"])
@pytest.mark.parametrize(
    ("message", "field", "end"),
    [
        (sonar(-inf), "range", 1),
        (sonar(inf), "range", 3),
        (sonar(-inf, 2.0, 2.0), "range", 1),
        (SCAN, "ranges[4]", 3),
        (SCAN, "ranges[5]", 1),
        (ECHOES, "ranges[0].echoes[-1]", 1),
    ],
)
def test_an_infinite_distance_is_an_end_of_an_extremes_range(kind, message, field, end):
    extreme = quantity(kind, low=1, high=3, step=0.5)
    assert extract(message, field, extreme) == extract(message, field, extreme, scale=9) == [end]
    assert extract(message, field, extreme, scale=-1) == [4 - end]
