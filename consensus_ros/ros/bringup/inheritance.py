"""Keeping one include of `robot.launch.py` from using what was meant for another.

An include has no scope, so its arguments stay set for every later one. Each value that a robot
has used is therefore left in place as an equal string of another class. Giving the argument again
replaces that with a plain one.
"""

import os

from launch import LaunchContext

from consensus_ros.errors import BadInput
from consensus_ros.ros.common.parameter_files import sections
from consensus_ros.ros.node.parameters import NODE_NAME, quantity_of_parameter

_FILES = ("input_file", "keystore")
_TRUST = ("trusted_domain", "publish_estimate")
_OWN = ("robot", *_FILES, *_TRUST)
_FALSE = ("", "false", "no", "n", "off")
_OWNERS = "consensus_ros_file_owners"

_REMEDY = (
    "Use the action ConsensusRobot, or put each include in GroupAction([...], forwarding=False) and"
    " give it all its own arguments."
)


class _Used(str):
    """A launch configuration that an earlier include has read."""

    robot: str
    fleet_file: str
    pushed: str | None


def refuse_inherited(context: LaunchContext) -> None:
    """Raise BadInput if this robot would get an input, keys or trust that may be another's."""
    given = context.launch_configurations
    in_file = _for_any_robot(given.get("params_file", ""))
    own = [
        *_OWN,
        *(name for name in given if given[name] and quantity_of_parameter(name) is not None),
    ]
    origins = {name: name if given.get(name) else "params_file" for name in own}
    values = {name: given.get(name) or str(in_file.get(name, "")) for name in own}
    robot, pushed = values["robot"] or given.get("namespace") or "", given.get("ros_namespace")
    fleet_file = given.get("fleet_file", "")

    for name, origin in {**origins, "namespace": "namespace"}.items():
        used = given.get(origin)
        if not isinstance(used, _Used):
            continue
        if name == "namespace":
            # Two nodes in one namespace would share ~/input.
            matters = bool(used) and (used.startswith("/") or used.pushed == pushed)
        else:
            is_set = values[name].lower() not in _FALSE if name in _TRUST else bool(values[name])
            # One robot may be in two fleets.
            matters = is_set and (used.robot != robot or used.fleet_file == fleet_file)
        if matters:
            raise BadInput(
                f"{_subject(robot)} would inherit {origin} from {_other(used.robot)}. {_REMEDY}"
            )

    # A scope or a launch file in between hides where a value came from, but a file has one owner.
    owners = context.get_locals_as_dict().get(_OWNERS, {})
    for name in filter(values.get, _FILES):
        owner = owners.setdefault(os.path.realpath(os.path.expanduser(values[name])), robot)
        if owner != robot:
            raise BadInput(f"{_subject(robot)} would get the {name} of {_other(owner)}. {_REMEDY}")
    context.extend_globals({_OWNERS: owners})

    for name in {*origins.values(), "namespace", "params_file"} & given.keys():
        given[name] = used = _Used(given[name])
        used.robot, used.fleet_file, used.pushed = str(robot), str(fleet_file), pushed


def _for_any_robot(params_file: str) -> dict[str, object]:
    """The parameters that a file sets without naming one namespace."""
    values: dict[str, object] = {}
    for parts, section in sections(os.path.expanduser(params_file), NODE_NAME):
        if not parts or any("*" in part for part in parts):
            values.update(section)
    return values


def _subject(robot: str) -> str:
    return f"robot.launch.py: {robot or 'this robot'}"


def _other(robot: str) -> str:
    return f"the include for {robot}" if robot else "an earlier include"
