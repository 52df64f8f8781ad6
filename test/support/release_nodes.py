"""Reads the parameters, topics and services of an installation's nodes while they run."""

import json
import sys

import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from release_surface import FLEETS, keys_of
from ros_support import PATIENCE_S, TRIO, TRIO_MEAN

from consensus_ros.ros.common.arguments import parameter_arguments

PROGRAMS = ("consensus_node", "consensus_controller", "simulated_base")
# rclpy's own, which differ between distributions.
_NOT_OURS = ("/parameter_events", "/rosout", "/get_type_description", "type_description_service")


def running_nodes(lab, programs, prefix=()):
    """Facts as in `release_surface`, from the executables in the folder `programs`."""
    lab.fleet(mode="continuous", dimension=2)
    given = {**lab.local.parameters("a"), "trusted_domain": True, "publish_estimate": True}
    for program in PROGRAMS:
        arguments = parameter_arguments(given) if program == "consensus_node" else []
        command = [*prefix, sys.executable, programs / program, "--ros-args", "-r", "__ns:=/a"]
        lab.spawn([*command, *arguments])
    # A node that was given nothing shows the defaults.
    idle = [*prefix, sys.executable, programs / "consensus_node", "--ros-args", "-r", "__ns:=/b"]
    lab.spawn([*idle, "-p", "autostart:=false"])

    def nodes(namespace):
        found = lab.node.get_node_names_and_namespaces()
        return sorted(name for name, space in found if space == namespace)

    lab.until(lambda: len(nodes("/a")) == len(PROGRAMS) and nodes("/b"), "the nodes")
    facts = {}
    for name in nodes("/a"):
        facts |= _parameters(lab, name, "/b" if name == "consensus" else "/a")
    del facts["consensus parameter autostart"]
    return lambda: facts | _endpoints(lab.node)


def direct_nodes(lab, programs, prefix=()):
    """A node with quantities, one of which it takes from `simulated_sensors`."""
    quantities = yaml.safe_load((FLEETS / "quantities.yaml").read_text())["quantities"]
    quantities = {name: quantities[name] for name in ("battery", "dock")}
    lab.fleet(protocol="direct", on_link_loss="drop", quantities=quantities)
    source = {"battery.input_topic": "battery_state", "battery.input_field": "percentage"}
    python = [*prefix, sys.executable]
    node = [*python, programs / "consensus_node"]
    lab.start("a", command=node, trusted_domain=True, publish_estimate=True, **source)
    lab.spawn([*python, programs / "simulated_sensors", "--ros-args", "-r", "__ns:=/a"])
    reports = lab.record(DiagnosticArray, "/diagnostics")
    lab.until(lambda: lab.latest("a").status, "the node")
    facts = _parameters(lab, "sensors", "/a")
    for name, value in _parameters(lab, "consensus", "/a").items():
        if "." in name:
            facts[name] = value
    return lambda: facts | _endpoints(lab.node) | _diagnostics(reports)


def auto_nodes(lab, programs, prefix=()):
    """A node that has chosen its links, and what `status` prints of it."""
    lab.fleet(TRIO, robots="any", protocol="direct")
    python = [*prefix, sys.executable]
    lab.start_all(command=[*python, programs / "consensus_node"])
    options = ["--json", "--keystore", lab.local.parameters("a")["keystore"]]
    verb = [*python, programs / "consensus-ros", "status", lab.fleet_file]
    status = lab.spawn([*verb, *options, "--timeout", PATIENCE_S])
    lab.until_agreed(TRIO_MEAN)
    lab.until(lambda: status.poll() is not None, "status")
    found = json.loads(status.log.splitlines()[-1])
    # It can end before it has heard every robot.
    found["robots"] = {"<name>": next(iter(found["robots"].values()))}
    facts = keys_of("status: ", found)
    facts["status exits with"] = status.returncode
    return lambda: facts | _endpoints(lab.node)


PARTS = {"nodes": running_nodes, "direct_nodes": direct_nodes, "auto_nodes": auto_nodes}


def _diagnostics(reports):
    statuses = [one for report in reports for one in report.status]
    return {
        f"diagnostics {one.name} has {pair.key}": True for one in statuses for pair in one.values
    }


def _parameters(lab, name, namespace):
    listed = lab.call(ListParameters, f"{namespace}/{name}/list_parameters").result.names
    names = [one for one in listed if not one.endswith(_NOT_OURS)]
    values = lab.call(GetParameters, f"{namespace}/{name}/get_parameters", names=names).values
    facts = {}
    for parameter, value in zip(names, map(parameter_value_to_python, values), strict=True):
        facts[f"{name} parameter {parameter}"] = repr(value)
    return facts


def _endpoints(observer):
    facts = {}
    for topic, _ in observer.get_topic_names_and_types():
        for role, find in (
            ("publishes", observer.get_publishers_info_by_topic),
            ("subscribes to", observer.get_subscriptions_info_by_topic),
        ):
            for one in find(topic):
                if one.node_namespace == "/a" and not topic.endswith(_NOT_OURS):
                    qos = one.qos_profile
                    offer = f"{one.topic_type}, {qos.reliability.name}, {qos.durability.name}"
                    facts[f"{one.node_name} {role} {topic}"] = offer
    for service, (kind,) in observer.get_service_names_and_types():
        if service.startswith("/a/") and not service.endswith(_NOT_OURS):
            facts[f"service {service}"] = kind
    return facts
