"""Three companies, each with an authority of its own, agree on a mean wait and hold a vote.

acme has started a third robot to tie the vote. Its `max_robots` is 2, so that robot only relays.
See a result with: ros2 topic echo /cargo_1/consensus/dock/agreement
"""

from pathlib import Path

from launch import LaunchDescription

from consensus_ros.ros.launching import fleet_actions
from consensus_ros.ros.local_fleet import LocalFleet

HERE = Path(__file__).parent


def generate_launch_description():
    return LaunchDescription(fleet_actions(LocalFleet(HERE / "fleet.yaml", HERE / "inputs.csv")))
