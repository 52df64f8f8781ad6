"""The default and the description of each parameter, for the node and its launch file."""

NODE_NAME = "consensus"

PARAMETERS: dict[str, tuple[str | bool | int | float, str]] = {
    "fleet_file": ("", "The path of the fleet file, which is the same on every robot."),
    "robot": ("", "This robot's name in the fleet file."),
    "keystore": ("", "This robot's key folder, as written by `consensus-ros keys`."),
    "input_file": ("", "A file with this robot's private input. Without it, ~/input gives it."),
    "input_topic": ("", "A topic of any type to take the input from. It needs trusted_domain."),
    "input_field": ("", "Which fields of its messages, such as pose.position.x,pose.position.y."),
    "input_timeout": (
        0.0,
        "Seconds after which a live input counts as missing; 0 for never.",
    ),
    "trusted_domain": (
        False,
        "No stranger can reach this node's DDS domain. ~/input, ~/estimate and ~/rate need it.",
    ),
    "fleet_domain_id": (-1, "A DDS domain for the edge topics alone; -1 for the node's own."),
    "fleet_discovery_server": ("", "A Fast DDS discovery server for fleet_domain_id alone."),
    "publish_estimate": (False, "Publish the running state, which is private, on ~/estimate."),
    "autostart": (True, "Configure and activate at once."),
}


def source_parameter(key: str) -> str | None:
    """The NAME of `NAME.input_topic` or `NAME.input_field`, "" without one, or None for others."""
    name, _, last = key.rpartition(".")
    return name if last in ("input_topic", "input_field") else None
