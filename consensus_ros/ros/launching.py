"""Launch actions for a robot and for a local fleet, for launch files and launch_testing tests."""

from consensus_ros.ros.bringup.action import ConsensusRobot
from consensus_ros.ros.bringup.fleet import fleet_actions

__all__ = ["ConsensusRobot", "fleet_actions"]
