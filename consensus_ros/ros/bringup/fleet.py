"""The launch action for a whole local fleet. Every XML or YAML launch imports this, too."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import yaml
from launch import Action, LaunchContext
from launch.actions import RegisterEventHandler
from launch.event_handlers import OnProcessExit
from launch.frontend import Entity, Parser, expose_action
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from consensus_ros.ros.bringup.action import child_parameters, end_with_launch
from consensus_ros.ros.common.arguments import parameter_arguments
from consensus_ros.ros.node.parameters import PARAMETERS, plain_name

if TYPE_CHECKING:
    from consensus_ros.ros.local_fleet import LocalFleet


@expose_action("consensus_fleet")
class ConsensusFleet(Action):
    """`fleet_actions` for XML and YAML. Its `param` children go to every node."""

    def __init__(self, *, files: dict[str, Any], shared: dict[str, Any], **common: Any) -> None:
        super().__init__(**common)
        self._files, self._shared = files, shared

    @classmethod
    def parse(cls, entity: Entity, parser: Parser) -> tuple[type, dict[str, Any]]:
        _, keywords = super().parse(entity, parser)
        texts = {
            "fleet_file": entity.get_attr("fleet_file"),
            "inputs": entity.get_attr("inputs", optional=True),
        }
        files = {name: parser.parse_substitution(text) for name, text in texts.items() if text}
        return cls, {**keywords, "files": files, "shared": child_parameters(entity, parser)}

    def execute(self, context: LaunchContext) -> list[Action]:
        from consensus_ros.ros.local_fleet import LocalFleet

        files, shared = (
            {name: perform_substitutions(context, one) for name, one in given.items()}
            for given in (self._files, self._shared)
        )
        values = {name: _typed(name, text) for name, text in shared.items()}
        return fleet_actions(LocalFleet(files["fleet_file"], files.get("inputs") or None), **values)


def fleet_actions(
    local: "LocalFleet", *, log_level: str = "info", **shared: object
) -> list[Action]:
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


def _typed(name: str, text: str) -> Any:
    default, _ = PARAMETERS.get(plain_name(name), (None, ""))
    if isinstance(default, float):
        with suppress(ValueError):
            return float(text)  # To PyYAML, 1e-3 is text.
    return text if isinstance(default, str) else yaml.safe_load(text)
