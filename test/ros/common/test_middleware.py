"""Which set-ups draw the warning that the firewall rules cannot close the robot's domain."""

import os
from pathlib import Path
from unittest import mock

import pytest

from consensus_ros.ros.common import middleware

CYCLONE_FILE = Path(__file__).parents[3] / "config" / "close_domain.xml"
FAST, CYCLONE, ZENOH = "rmw_fastrtps_cpp", "rmw_cyclonedds_cpp", "rmw_zenoh_cpp"
SECURED = {"ROS_SECURITY_ENABLE": "true", "ROS_SECURITY_STRATEGY": "Enforce"}


@pytest.mark.parametrize(
    ("name", "environment", "words"),
    [
        (FAST, {}, None),
        (FAST, {"ROS_DISCOVERY_SERVER": "10.0.0.1:11811"}, "discovery server"),
        (FAST, {"FASTRTPS_DEFAULT_PROFILES_FILE": "client.xml"}, "discovery server"),
        (FAST, {"ROS_DISCOVERY_SERVER": "10.0.0.1:11811", **SECURED}, None),
        (FAST, {"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, "TCP"),
        (CYCLONE, {}, "close_domain.xml"),
        (CYCLONE, {"CYCLONEDDS_URI": f"file://{CYCLONE_FILE}"}, None),
        (ZENOH, {}, ZENOH),
    ],
)
def test_gaps(tmp_path, monkeypatch, name, environment, words):
    monkeypatch.chdir(tmp_path)
    Path("client.xml").write_text("<discoveryProtocol>SUPER_CLIENT</discoveryProtocol>")
    with mock.patch.dict(os.environ, {"RMW_IMPLEMENTATION": name, **environment}, clear=True):
        gap = middleware.gap_in_firewall()
    assert words in gap if words else gap is None


@pytest.mark.parametrize(
    ("environment", "stays"),
    [
        ({}, True),
        ({"ROS_STATIC_PEERS": "10.0.0.2"}, False),
        ({"ROS_DISTRO": "humble"}, False),
        ({"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "1"}, True),
    ],
)
def test_where_the_discovery_range_confines_a_process(environment, stays):
    usual = {"RMW_IMPLEMENTATION": FAST, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    with mock.patch.dict(os.environ, {**usual, **environment}, clear=True):
        assert middleware.stays_on_this_machine() == stays
