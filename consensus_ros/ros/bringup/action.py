"""The launch action for one robot. Every XML or YAML launch imports this, so keep it light."""

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, List  # noqa: UP035

from launch import Action, LaunchContext
from launch.actions import SetEnvironmentVariable
from launch.frontend import Entity, Parser, expose_action
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from consensus_ros.ros.common.arguments import parameter_arguments
from consensus_ros.ros.common.launcher import LAUNCHER_VARIABLE
from consensus_ros.ros.node.parameters import PARAMETERS, plain_name, quantity_of_parameter

_ENTITIES = List[Entity]  # noqa: UP006 (launch recognises no other spelling)

NODE_PARAMETERS = {**PARAMETERS, "use_sim_time": (False, "Take message stamps from /clock.")}
SETTINGS = {
    **{name: description for name, (_, description) in NODE_PARAMETERS.items()},
    "namespace": "The node's namespace; /<robot> if none is given or pushed.",
    "params_file": "A ROS parameter file.",
    "log_level": "The log level.",
}


@expose_action("consensus_robot")
class ConsensusRobot(Action):
    """One robot's node. It reads no launch configuration, and sets none.

    The keywords are the node's parameters, `namespace`, `params_file` and `log_level`. Each takes
    a value or substitutions. One that is left out or empty comes from `params_file`, or keeps the
    node's default. `remappings` and `condition` are as for `Node`. Give a quantity's parameters as
    in `**{"battery.input_topic": "battery_state"}`, or in XML and YAML as `param` children.
    """

    def __init__(
        self, *, remappings: Iterable[Any] = (), condition: Any = None, **settings: Any
    ) -> None:
        super().__init__(condition=condition)
        for name in settings.keys() - SETTINGS.keys():
            if not quantity_of_parameter(name):
                raise TypeError(f"ConsensusRobot has no {name}. Choose from {', '.join(SETTINGS)}.")
        self._remappings = list(remappings)
        self._settings = {
            name: normalize_to_list_of_substitutions(
                str(value) if isinstance(value, int | float | os.PathLike) else value
            )
            for name, value in settings.items()
            if value is not None
        }

    @classmethod
    def parse(cls, entity: Entity, parser: Parser) -> tuple[type, dict[str, Any]]:
        _, keywords = super().parse(entity, parser)
        for name in SETTINGS:
            value = _attribute(entity, name)
            keywords[name] = parser.parse_substitution(value) if isinstance(value, str) else value
        keywords["remappings"] = []
        for remap in entity.get_attr("remap", data_type=_ENTITIES, optional=True) or ():
            ends = [parser.parse_substitution(remap.get_attr(end)) for end in ("from", "to")]
            keywords["remappings"].append(tuple(ends))
            remap.assert_entity_completely_parsed()
        return cls, {**keywords, **child_parameters(entity, parser)}

    def execute(self, context: LaunchContext) -> list[Action]:
        texts = {name: perform_substitutions(context, one) for name, one in self._settings.items()}
        given = {name: text for name, text in texts.items() if text}
        arguments = ["--log-level", given["log_level"]] if "log_level" in given else []
        if "params_file" in given:
            arguments += ["--params-file", os.path.expanduser(given["params_file"])]
        for name in filter(given.get, [*NODE_PARAMETERS, *filter(quantity_of_parameter, given)]):
            if isinstance(NODE_PARAMETERS[plain_name(name)][0], str):
                arguments += parameter_arguments({name: given[name]})
            else:
                arguments += ["-p", f"{name}:={given[name]}"]
        pushed = context.launch_configurations.get("ros_namespace") or ""
        namespace = given.get("namespace")
        # A bringup in Nav2's style both pushes its `namespace` and passes it on.
        if namespace and pushed.endswith(f"/{namespace.rstrip('/')}"):
            namespace = None
        node = Node(
            package="consensus_ros",
            executable="consensus_node",
            namespace=namespace,
            ros_arguments=arguments,
            remappings=self._remappings,
            output="screen",
        )
        return [end_with_launch(), node]


def end_with_launch() -> Action:
    """Make this package's programs that start from here on end when the launch process does."""
    return SetEnvironmentVariable(LAUNCHER_VARIABLE, str(os.getpid()))


def child_parameters(entity: Entity, parser: Parser) -> dict[str, Any]:
    """The `param` children of an action in XML or YAML."""
    found = {}
    for child in entity.get_attr("param", data_type=_ENTITIES, optional=True) or ():
        found[child.get_attr("name")] = parser.parse_substitution(str(_attribute(child, "value")))
        child.assert_entity_completely_parsed()
    return found


def _attribute(entity: Entity, name: str) -> Any:
    """XML has only text, while YAML insists on the type that a value was written in."""
    for kind in (str, bool, int):
        with suppress(TypeError):
            return entity.get_attr(name, data_type=kind, optional=True)
    return entity.get_attr(name, data_type=float)
