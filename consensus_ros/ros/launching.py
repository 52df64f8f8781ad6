"""Launch actions for a robot and for a local fleet, for launch files and launch_testing tests."""

from launch import Action
from launch.actions import RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch_ros.actions import Node

from consensus_ros.ros.bringup.action import ConsensusRobot, end_with_launch
from consensus_ros.ros.common.arguments import parameter_arguments
from consensus_ros.ros.local_fleet import LocalFleet

__all__ = ["ConsensusRobot", "fleet_actions"]


def fleet_actions(local: LocalFleet, *, log_level: str = "info", **shared: object) -> list[Action]:
    """Start a node in `/<robot>` for each robot, and close `local` once all have exited.

    `shared` are further parameters for every node, such as `trusted_domain=True`.
    """
    running = set(local.fleet.robots)

    def close_after_last(robot: str) -> None:
        running.discard(robot)
        if not running:
            local.close()

    def actions(robot: str) -> list[Action]:
        parameters = parameter_arguments({**local.parameters(robot), **shared})
        node = Node(
            package="consensus_ros",
            executable="consensus_node",
            namespace=robot,
            exec_name=robot,
            ros_arguments=[*parameters, "--log-level", log_level],
            output="screen",
        )
        on_exit = OnProcessExit(target_action=node, on_exit=lambda *_: close_after_last(robot))
        return [RegisterEventHandler(on_exit), node]

    nodes = [action for robot in local.fleet.robots for action in actions(robot)]
    return [end_with_launch(), *nodes]
