"""A node that offers nothing to the domain that it is on."""

from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter


def bare_node(name: str, namespace: str = "/", context: Context | None = None) -> Node:
    """A node with no topic or service at all, which ignores the process's arguments."""
    node = Node(
        name,
        namespace=namespace,
        context=context,
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
    )
    # rclpy has no switch for /parameter_events. It has carried none of the robot's settings.
    for publisher in list(node.publishers):
        node.destroy_publisher(publisher)
    return node
