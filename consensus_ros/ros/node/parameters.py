"""The default and the description of each parameter, for the node and its launch file."""

NODE_NAME = "consensus"

PARAMETERS: dict[str, tuple[str | bool | int | float, str]] = {
    "fleet_file": ("", "The path of the fleet file, which is the same on every robot."),
    "robot": ("", "This robot's name in the fleet file."),
    "keystore": ("", "This robot's key folder, as written by `consensus-ros keys`."),
    "input_file": ("", "A file with this robot's private input. Without it, ~/input gives it."),
    "input_topic": ("", "A topic of any type to take the input from. It needs trusted_domain."),
    "input_field": ("", "Which fields of its messages, such as pose.position.x,pose.position.y."),
    "input_scale": (1.0, "A factor on the topic's numbers, such as 0.01 for a level out of 100."),
    "input_frame": ("", "The frame_id that the topic's messages must have."),
    "input_timeout": (0.0, "Seconds after which a live input counts as missing; 0 for never."),
    "trusted_domain": (
        False,
        "No stranger can reach this node's DDS domain. ~/input, ~/estimate and ~/rate need it.",
    ),
    "fleet_domain_id": (-1, "A DDS domain for the link topics alone; -1 for the node's own."),
    "fleet_discovery_server": ("", "A Fast DDS discovery server for fleet_domain_id alone."),
    "publish_estimate": (False, "Publish the running state, which is private, on ~/estimate."),
    "autostart": (True, "Configure and activate at once."),
}

# Each quantity has these for itself, as in `NAME.input_topic`.
SENSOR_PARAMETERS = ("input_topic", "input_field", "input_scale", "input_frame")


def quantity_of_parameter(key: str) -> str | None:
    """The NAME of a key such as `NAME.input_topic`, "" without one, or None for other keys."""
    name, _, last = key.rpartition(".")
    return name if last in SENSOR_PARAMETERS else None


def plain_name(key: str) -> str:
    """A parameter's name without that of a quantity."""
    return key.rpartition(".")[2]


def sets_sensor(key: str, value: object) -> bool:
    """Whether this is a parameter of some input topic, and not at its default."""
    return quantity_of_parameter(key) is not None and value != PARAMETERS[plain_name(key)][0]
