"""Real nodes whose hosts gain, change and lose addresses."""

import os
import signal
import sys
from pathlib import Path

import pytest
import yaml
from ros_hosts import ON_LOOPBACK, Listener
from ros_support import NODE, TRIO, TRIO_MEAN

from consensus_ros.errors import FleetWarning
from consensus_ros.ros.common import middleware

pytestmark = pytest.mark.long

RESTARTED = "joining the network again"
FOUR = {**TRIO, "d": 105.125}
SET_INPUT = """
    from consensus_ros.ros.client import ConsensusClient
    client = ConsensusClient(node, "/a/consensus")
    client.set_input(float(open("reading").read()))
    print("agreed on", client.wait().value[0], flush=True)
"""
SET_ONCE = """
    from consensus_ros.msg import Vector
    inputs = node.create_publisher(Vector, "/a/consensus/input", 1)
    node.create_timer(0.1, lambda: inputs.publish(Vector(values=[float(open("reading").read())])))
    rclpy.spin(node)
"""
ASK = """
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState, GetState
    from rcl_interfaces.srv import GetParameters

    def call(kind, name, **fields):
        client = node.create_client(kind, "/a/consensus/" + name)
        while True:
            answer = client.call_async(kind.Request(**fields))
            rclpy.spin_until_future_complete(node, answer, timeout_sec=1)
            if answer.done():
                return answer.result()
"""


def ask(lab, host, expression):
    process = host.python(lab, f"{ASK}\n    print('answer:', {expression})")
    lab.until(lambda: process.poll() is not None, expression)
    return process.log.split("answer: ")[1].splitlines()[0]


def probes(node):
    children = [path.read_text() for path in Path(f"/proc/{node.pid}/task").glob("*/children")]
    return " ".join(children).split()


@pytest.mark.parametrize("domains", [{}, {"fleet_domain_id": 7}], ids=["one", "two"])
def test_a_robot_joins_when_its_address_comes_and_again_when_it_changes(network, lab, domains):
    lab.fleet(TRIO)
    hosts = {robot: network.add_host(connected=robot != "a") for robot in TRIO}
    operator = network.add_host()
    listener = Listener(lab, operator, only="agreement")
    for robot in "bc":
        lab.start(robot, prefix=hosts[robot].prefix, **domains)
    given = {**lab.local.parameters("a"), **domains, "input_file": "", "trusted_domain": True}
    params_file = lab.folder / "params.yaml"
    params_file.write_text(yaml.safe_dump({"/**": {"ros__parameters": given}}))
    command = [*hosts["a"].prefix, *NODE, "--ros-args", "--params-file", params_file]
    node = lab.robots["a"] = lab.spawn(command)
    reading = lab.folder / "reading"
    reading.write_text(str(TRIO["a"]))
    sensor = hosts["a"].python(lab, SET_ONCE)
    lab.until(lambda: "waiting for b" in node.log, "the input")
    sensor.stop()
    for path in (reading, params_file, Path(given["keystore"], "key.pem")):
        path.unlink()

    hosts["a"].connect()
    lab.until(lambda: listener.agree_on(TRIO_MEAN, TRIO), "agreement after the address came")
    epoch = listener.latest()["a"]["epoch"]
    hosts["a"].connect("10.77.0.99")
    lab.until(lambda: listener.latest()["a"]["epoch"] > epoch, "agreement at the new address")
    lab.until(lambda: listener.agree_on(TRIO_MEAN, TRIO))

    assert node.poll() is None and node.log.count(RESTARTED) == 2
    names = "names=['trusted_domain']"
    assert (
        ask(lab, operator, f"call(GetParameters, 'get_parameters', {names}).values[0].bool_value")
        == "True"
    )
    places = [Path(f"/proc/{node.pid}", name) for name in ("cmdline", "environ")]
    places += [path for one in (lab.folder, lab.local.folder) for path in one.rglob("*")]
    Path(lab.local.parameters("a")["input_file"]).unlink()
    assert [one for one in places if one.is_file() and b"290.125" in one.read_bytes()] == []
    assert not any(
        "memfd:consensus" in str(one.resolve()) for one in Path(f"/proc/{node.pid}/fd").iterdir()
    )
    assert node.stop() == 0


def test_an_inactive_node_stays_inactive_and_can_then_be_managed_from_afar(network, lab):
    lab.fleet(TRIO)
    host, operator = network.add_host(connected=False), network.add_host()
    node = lab.start("a", prefix=host.prefix, autostart=False)
    configure = "call(ChangeState, 'change_state', transition=Transition(label='configure'))"
    ask(lab, host, f"call(GetState, 'get_state') and {configure}")
    host.connect()
    assert ask(lab, operator, "call(GetState, 'get_state').current_state.label") == "inactive"
    assert node.log.count(RESTARTED) == 1


def test_an_address_that_comes_back_needs_no_restart(network, lab):
    lab.fleet(TRIO)
    hosts = {robot: network.add_host() for robot in TRIO}
    listener = Listener(lab, network.add_host(), only="agreement")
    for robot, host in hosts.items():
        lab.start(robot, prefix=host.prefix)
    lab.until(lambda: listener.agree_on(TRIO_MEAN, TRIO))
    hosts["a"].disconnect()
    lab.until(lambda: not listener.latest()["b"]["agreed"])
    hosts["a"].connect()
    lab.until(lambda: listener.agree_on(TRIO_MEAN, TRIO))
    assert RESTARTED not in lab.robots["a"].log


def test_a_container_leaves_a_working_fleet_alone_though_a_robot_is_off(network, lab):
    lab.fleet(FOUR, on_link_loss="drop", link_timeout=4)
    hosts = {robot: network.add_host() for robot in TRIO}
    listener = Listener(lab, network.add_host(), only="agreement")
    for robot, host in hosts.items():
        lab.start(robot, prefix=host.prefix)
    lab.until(lambda: listener.agree_on(TRIO_MEAN, TRIO))
    node, so_far = lab.robots["a"], len(listener.events("agreement"))
    for subnet in (1, 2):
        network.add_cable(hosts["a"], network.add_host(connected=False), subnet)
        lab.until(lambda: probes(node), "a probe")
        enough = len(listener.events("agreement")) + 15
        lab.until(lambda enough=enough: len(listener.events("agreement")) > enough)
        hosts["a"].run(f"ip link delete eth{subnet}")
        lab.until(lambda: not probes(node), "the probe to leave")
    assert all(one["agreed"] for one in listener.events("agreement")[so_far:])
    assert RESTARTED not in node.log


def test_a_working_robot_restarts_once_a_new_interface_reaches_a_missing_neighbour(network, lab):
    if "fastrtps" not in middleware.name():
        pytest.skip("Cyclone uses one interface, unless its settings name more")
    edges = [list(pair) for pair in ("ab", "bc", "ca", "ad")]
    with pytest.warns(FleetWarning):
        lab.fleet(FOUR, edges=edges, on_link_loss="drop", min_neighbors=1)
    hosts = {robot: network.add_host(connected=robot != "d") for robot in FOUR}
    listener = Listener(lab, network.add_host(), only="agreement")
    # As in a clone, the working directory has a package of the same name.
    (lab.folder / "consensus_ros").mkdir()
    (lab.folder / "consensus_ros" / "__init__.py").write_text("raise ImportError")
    script = lab.local.folder / "node.py"
    script.write_text("from consensus_ros.ros.node.main import main; main()")
    for robot, host in hosts.items():
        lab.start(robot, prefix=host.prefix, command=[sys.executable, script])
    lab.until(lambda: listener.agree_on(TRIO_MEAN, TRIO))
    node = lab.robots["a"]
    network.add_cable(hosts["a"], network.add_host(connected=False), 2)
    os.kill(int(lab.until(lambda: probes(node), "a probe")[0]), signal.SIGKILL)
    lab.until(lambda: "ended with status -9" in node.log)
    lab.until(lambda: probes(node), "another probe")
    network.add_cable(hosts["a"], hosts["d"], 1)
    lab.until(lambda: listener.agree_on(150, TRIO), "an average of four")
    assert "ImportError" not in node.log


@pytest.mark.parametrize("then", ["gone", "changed", "late"])
def test_with_an_address_on_loopback_a_local_client_always_finds_its_node(network, lab, then):
    lab.fleet(TRIO)
    hosts = {robot: network.add_host(connected=(robot, then) != ("a", "late")) for robot in TRIO}
    if "cyclone" in middleware.name():
        hosts["a"].prefix.append(ON_LOOPBACK)
        domains = {"fleet_domain_id": 7}
    else:
        hosts["a"].run("ip address add 10.255.0.1/32 dev lo")
        domains = {}
    for robot in "bc":
        lab.start(robot, prefix=hosts[robot].prefix, **domains)
    node = lab.start("a", prefix=hosts["a"].prefix, input_file="", trusted_domain=True, **domains)
    (lab.folder / "reading").write_text(str(TRIO["a"]))
    lab.until(lambda: "waiting for an input" in node.log)
    if then == "gone":
        hosts["a"].disconnect()
        hosts["a"].python(lab, SET_INPUT)
        lab.until(lambda: "waiting for b" in node.log, "the input to arrive")
        return
    hosts["b"].drop("hold", [hosts["a"]])  # No agreement at the old address.
    client = hosts["a"].python(lab, SET_INPUT)
    lab.until(lambda: "waiting for b" in node.log, "the input to arrive")
    hosts["a"].connect("10.77.0.99")
    lab.until(lambda: "agreed on" in client.log, "the earlier client to hear the moved node")


def test_an_embedded_node_says_that_it_cannot_follow_a_new_address(network, lab):
    lab.fleet(protocol="direct", wait_for="all")
    host = network.add_host(connected=False)
    program = f"""
    from consensus_ros.ros.embedded import EmbeddedNode
    with EmbeddedNode(**{lab.local.parameters("a")!r}) as fleet:
        print("started", flush=True)
        while True:
            try:
                fleet.step(1, 0.5, number=0)
            except TimeoutError as error:
                print(error, flush=True)
    """
    process = host.python(lab, program)
    lab.until(lambda: "started" in process.log)
    host.connect()
    lab.until(lambda: "so restart the program. Repeat" in process.log)
