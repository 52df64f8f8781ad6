"""Real nodes with quantities, and with inputs from drivers' topics."""

import json
import math
from array import array
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
import ros_support
from quantity_support import YARD
from rclpy.qos import qos_profile_sensor_data
from ros_support import CLI, LATCHED, TRIO
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64

from consensus_ros.ros.client import ConsensusClient
from consensus_ros.ros.node.configuration import read_files
from consensus_ros.ros.node.roaming.restart_state import RestartState
from consensus_ros.ros.transport.codec import AgreementFields

STORED = {"a": [30, "north", 10, 0], "b": [60, "south", 40, 0], "c": [90, "south", 0, 0]}
BATTERY = {"input_topic": "battery_state", "input_field": "percentage", "trusted_domain": True}


def test_each_quantity_has_a_client_of_its_own_and_one_refusal_loses_no_other(lab):
    lab.fleet(STORED, protocol="direct", period=0, quantities=YARD)
    lab.start_all(trusted_domain=True)
    with ExitStack() as stack:
        battery, dock, load = (
            stack.enter_context(ConsensusClient(lab.node, f"/a/consensus/{name}")) for name in YARD
        )
        lab.until(
            lambda: battery.value == (60,) and dock.value and "zero" in lab.latest("a").detail
        )
        assert dock.latest.detail.startswith("south wins with 2 of 3 votes")
        lab.until(lambda: load.latest and "weight is zero" in load.latest.detail)
        for undefined in (load.latest, lab.latest("a")):
            assert not undefined.agreed and not undefined.value

        battery.set_input(0)
        dock.set_input(7654)
        load.set_input([20, 0.5])
        assert list(load.wait(ros_support.PATIENCE_S).value) == [20, 0.5]
        assert list(battery.wait(ros_support.PATIENCE_S).value) == [50]
        lab.until_agreed([50, 1, 2, 0, 20, 0.5])
        lab.until(lambda: "for dock is an unknown choice" in lab.latest("a").detail)
        assert lab.until(lambda: dock.members).robots == list("abc")
    assert "7654" not in lab.robots["a"].log + lab.latest("a").detail


def test_a_step_waits_for_every_quantity_and_ends_also_if_it_is_undefined(lab):
    quantities = {name: YARD[name] for name in ("battery", "load")}
    lab.fleet(protocol="direct", period=0, wait_for="all", quantities=quantities)
    lab.start_all(trusted_domain=True)

    def loop(robot):
        names = [f"/{robot}/consensus/{name}" for name in quantities]
        with ConsensusClient(lab.node, names[0]) as one, ConsensusClient(lab.node, names[1]) as two:
            found = []
            for step in range(6):
                one.set_input(step + ord(robot) % 3)
                load = two.step([step, step % 2], ros_support.PATIENCE_S)
                found.append((one.wait(1e2).value[0], None if load is None else load[0]))
            return found

    with ThreadPoolExecutor(3) as pool:
        expected = [(step + 1, step if step % 2 else None) for step in range(6)]
        assert list(pool.map(loop, "abc")) == [expected] * 3


@pytest.mark.long
def test_run_gives_what_simulate_does(lab):
    yard = Path(__file__).parents[3] / "examples" / "yard"
    arguments = yard / "fleet.yaml", "--inputs", yard / "inputs.csv", "--json"
    found = []
    for verb in ("run", "simulate"):
        process = lab.spawn([*CLI, verb, *arguments])
        assert process.wait(300) == 0
        found.append(json.loads(process.log)["robots"]["dot"]["quantities"])
    assert found[0] == found[1]


def test_quantities_survive_a_new_process_image(lab):
    lab.fleet(STORED, protocol="direct", quantities=YARD)
    files = read_files({**lab.local.parameters("a"), "trusted_domain": True})
    agreements = {"": AgreementFields(), "dock": AgreementFields(value=array("d", [1.0]))}
    saved = RestartState("/a", {}, files, True, None, agreements, []).to_json()
    restored = RestartState.from_json(json.loads(json.dumps(saved)))
    assert (restored.files.fleet, restored.agreements) == (files.fleet, agreements)
    assert restored.files.fleet.digest == files.fleet.digest


@pytest.mark.parametrize("protocol", ["direct", pytest.param("private", marks=pytest.mark.long)])
def test_a_driver_may_start_late_fail_and_restart_with_another_qos(lab, protocol):
    def publish():
        if driver:
            driver.publish(BatteryState(percentage=level))

    def until_said(words):
        lab.until(lambda: words in lab.latest("a").detail, words)

    lab.fleet({"a": 0, "b": 1, "c": 0.25}, protocol=protocol, period=0.1)
    lab.start("a", input_file="", input_timeout=2, **BATTERY)
    lab.start("b")
    lab.start("c")
    driver, level = None, 0.25
    lab.node.create_timer(0.05, publish)
    until_said("nothing publishes /a/battery_state")
    driver = lab.node.create_publisher(BatteryState, "/a/battery_state", 10)
    lab.until_agreed(0.5)
    level = math.nan
    until_said("older than input_timeout; the last message on /a/battery_state had no reading")
    lab.node.destroy_publisher(driver)
    driver = lab.node.create_publisher(BatteryState, "/a/battery_state", qos_profile_sensor_data)
    level = 1.0
    lab.until_agreed(0.75)
    assert "Refused" not in lab.robots["a"].log


def test_a_latched_reading_is_found_and_a_wrong_field_lists_the_right_ones(lab):
    lab.fleet(TRIO, protocol="direct")
    for robot in "ab":
        driver = lab.node.create_publisher(BatteryState, f"/{robot}/battery_state", LATCHED)
        driver.publish(BatteryState(percentage=0.5))
    lab.start("a", **BATTERY)
    lab.start("b", **{**BATTERY, "input_field": "percent"})
    lab.start("c")
    lab.until_agreed((0.5 + TRIO["b"] + TRIO["c"]) / 3)
    lab.until(lambda: "no field percent. Its fields are header, voltage" in lab.latest("b").detail)
    assert lab.robots["b"].log.count("Cannot read /b/battery_state") == 1


@pytest.mark.long
@pytest.mark.parametrize("wait_for", ["any", "all"])
def test_a_fast_topic_costs_no_sum_per_message_and_leaves_no_backlog(lab, wait_for):
    lab.fleet(protocol="direct", period=0, wait_for=wait_for)
    lab.start_all(input_topic="/count", trusted_domain=True)
    driver = lab.node.create_publisher(Float64, "/count", 1000)

    def reach(count):
        driver.publish(Float64(data=count))
        return list(lab.latest("a").value) == [count]

    lab.until(lambda: reach(0.0))
    first = lab.latest("a").epoch
    for count in range(1000):
        driver.publish(Float64(data=count + 0.5))
    lab.until(lambda: reach(1000.0))
    assert lab.latest("a").epoch - first < 200


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"dock.input_topic": "x", "trusted_domain": False}, "set trusted_domain to true"),
        ({"doc.input_topic": "x"}, "names no quantity. Did you mean dock?"),
        ({"input_topic": "x"}, "as in battery.input_topic"),
        ({"dock.input_field": "x"}, "needs dock.input_topic"),
        ({"dock.input_topic": "a b"}, "not a name that a topic can have"),
        ({"dock.input_topic": "x", "dock.input_field": "f()"}, "dock.input_field must be paths"),
        ({"load.input_topic": "x", "load.input_scale": 0}, "must be a number other than 0"),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [
                ({"load.input_frame": "map"}, "load.input_frame needs load.input_topic"),
                ({"input_scale": 2}, "as in battery.input_scale"),
                ({"dock.input_topic": "x", "dock.input_scale": 2}, "cannot scale a choice"),
            ]
        ),
    ],
)
def test_a_bad_sensor_parameter_ends_the_node_with_one_line(lab, parameters, cause):
    lab.fleet(STORED, protocol="direct", quantities=YARD)
    node = lab.start("a", **{"trusted_domain": True, **parameters})
    assert node.wait(ros_support.PATIENCE_S) == 2
    assert cause in node.log and "Traceback" not in node.log
