"""Real nodes with quantities on their own, and with results in standard types."""

import json
import math
from contextlib import ExitStack

import numpy as np
import pytest
import ros_support
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from quantity_support import occupancy_grid
from ros_support import CLI, LATCHED, PATIENCE_S, TRIO, TRIO_MEAN
from std_msgs.msg import Float64, Float64MultiArray, String

from consensus_ros.errors import BadInput, FleetWarning
from consensus_ros.msg import Agreement, Members, Vector
from consensus_ros.ros.client import ConsensusClient
from consensus_ros.ros.embedded import EmbeddedNode
from consensus_ros.ros.node.configuration import read_files
from consensus_ros.ros.node.roaming.restart_state import RestartState

STEPS = {"low": 0, "high": 10, "step": 1}
MAP = {"kind": "grid", "width": 3, "height": 2, "resolution": 0.5, "origin": [-1, 2]}
GAS = {"level": {"low": 0, "high": 100}, "gas": {"optional": True, "period": 0}}
FOUR = {"a": [10, 1], "b": [20, 2], "c": [30, 6], "d": [40, None]}


def watch(lab, name, robots):
    keys = [f"/{robot}/consensus/{name}" for robot in robots]
    for key in keys:
        lab.watch(key, f"{key}/agreement")
    return keys


def last_value(lab, kind, name, robot="b"):
    messages = lab.record(kind, f"/{robot}/consensus/{name}/value".replace("//", "/"), LATCHED)
    return lab.until(lambda: messages, f"a value of {name}")[-1]


def status(lab, *options):
    process = lab.spawn([*CLI, "status", lab.fleet_file, "--json", *options])
    code = process.wait(PATIENCE_S)
    return code, json.loads(process.log)


def test_each_kind_has_a_latched_value_in_a_standard_type(lab):
    quantities = {
        "level": {},
        "place": {"dimension": 2},
        "dock": {"kind": "vote", "choices": ["north", "south"]},
        "tie": {"kind": "vote", "choices": ["x", "y", "z"]},
        "target": {"kind": "gaussian", "dimension": 2, "min_variance": 0.1, "max_variance": 9},
        "bins": {"kind": "histogram", "low": 0, "high": 10, "step": 5},
        "median": {"kind": "quantile", **STEPS},
        "tails": {"kind": "quantile", **STEPS, "quantiles": [0.1, 0.9], "period": 0},
        "job": {"kind": "argmax", **STEPS, "optional": True},
        "map": {**MAP, "period": 0},
    }
    inputs = {
        robot: [
            x,
            [x, -x],
            int(x > 1),
            at,
            [x, 0, 3, 0, 0, 3],
            x,
            x,
            x,
            x % 6,
            [-1, 0, 100, x, -1 + 51 * (at == 0), 0],
        ]
        for at, (robot, x) in enumerate({"a": 1, "b": 2, "c": 6}.items())
    }
    lab.fleet(inputs, protocol="direct", quantities=quantities)
    lab.start_all()
    assert [last_value(lab, Float64, name).data for name in ("level", "median")] == [3, 2.5]
    arrays = [
        list(last_value(lab, Float64MultiArray, name).data) for name in ("place", "bins", "tails")
    ]
    assert arrays == [[3, -3], [2, 1], [1.5, 6.5]]
    assert [last_value(lab, String, name).data for name in ("dock", "tie", "job")] == [
        "south",
        "",
        "b",
    ]
    target = last_value(lab, PoseWithCovarianceStamped, "target")
    assert (target.header.frame_id, target.pose.pose.position.x) == ("map", pytest.approx(3))
    assert target.pose.covariance[::7] == pytest.approx([1, 1, 1e6, 1e6, 1e6, 1e6])
    merged = last_value(lab, OccupancyGrid, "map")
    info, at = merged.info, merged.info.origin.position
    assert (info.width, info.height, info.resolution, at.x, at.y) == (3, 2, 0.5, -1, 2)
    assert (merged.header.frame_id, list(merged.data)) == ("map", [-1, 0, 100, 3, 50, 0])


@pytest.mark.parametrize("protocol", ["direct", pytest.param("private", marks=pytest.mark.long)])
def test_a_fleet_without_quantities_has_one_value(lab, protocol):
    lab.fleet(TRIO, protocol=protocol)
    lab.start_all()
    assert last_value(lab, Float64, "").data == pytest.approx(TRIO_MEAN, abs=1e-6)


def test_a_robot_without_the_sensor_gets_the_result_and_a_refusal_shows_in_status(lab):
    lab.fleet(FOUR, protocol="direct", period=0, quantities=GAS)
    lab.start_all(trusted_domain=True)
    lab.until_agreed(25)
    keys = watch(lab, "gas", FOUR)
    *_, relay = lab.until_agreed(3, keys)
    assert (relay.participants, relay.header.frame_id) == (3, "relay")
    members = lab.record(Members, "/d/consensus/gas/members", LATCHED)
    assert lab.until(lambda: members)[-1].robots == ["a", "b", "c"]

    with ConsensusClient(lab.node, "/a/consensus/level") as level, pytest.warns(match="0 to 100"):
        assert level.step(-1, PATIENCE_S) is None
    _, found = status(lab)
    assert (
        found["robots"]["a"]["refuses_inputs"]
        and "refusing level" in found["robots"]["a"]["detail"]
    )

    withdrawal = lab.node.create_publisher(Vector, "/c/consensus/gas/input", 1)
    lab.until(withdrawal.get_subscription_count)
    withdrawal.publish(Vector())
    lab.until(lambda: all("only 2 robots" in lab.latest(key).detail for key in keys))
    assert not any(lab.latest(key).agreed for key in keys)
    assert {one.participants for key in keys for one in lab.agreements[key]} <= {0, 3}
    lab.until_agreed(25, FOUR)


def test_maps_of_other_geometries_are_merged_and_one_in_another_frame_is_refused(lab):
    def publish(robot, rows, **geometry):
        mappers[robot].publish(occupancy_grid(rows, message=OccupancyGrid(), **geometry))

    lab.fleet(protocol="direct", quantities={"map": {**MAP, "period": 0}})
    mappers = {
        robot: lab.node.create_publisher(OccupancyGrid, f"/{robot}/map", LATCHED) for robot in "abc"
    }
    publish("a", [[100]], resolution=1, x=-1, y=2)
    publish("b", np.zeros((4, 2)), resolution=0.25, x=-0.5, y=2)
    publish("c", [[30]], frame="c/odom")
    lab.start_all(trusted_domain=True, **{"map.input_topic": "map"})
    keys = watch(lab, "map", "abc")
    lab.until(lambda: "is a map in the frame 'c/odom'" in lab.latest(keys[2]).detail)
    lab.until(lambda: lab.latest("a").detail.endswith("map: waiting for an input at c"))
    assert lab.latest("a").agreed and not lab.latest("a").value
    publish("c", [[30]], resolution=0.5, x=0.5, y=2.5, yaw=math.pi / 2)
    lab.until_agreed([100, 50, -1, 100, 50, 30], keys)


@pytest.mark.long
def test_a_grid_too_long_for_an_agreement_still_has_its_value(lab):
    grid = {**MAP, "width": 500, "height": 400, "optional": True}
    lab.fleet(protocol="direct", quantities={"map": grid})
    for at, robot in enumerate("abc"):
        mapper = lab.node.create_publisher(OccupancyGrid, f"/{robot}/map", LATCHED)
        mapper.publish(occupancy_grid([[10 * at]], resolution=1000, x=-5, message=OccupancyGrid()))
    lab.start_all(trusted_domain=True, **{"map.input_topic": "map"})
    assert list(last_value(lab, OccupancyGrid, "map").data) == [10] * 200_000
    (key,) = watch(lab, "map", "a")
    lab.until(lambda: lab.latest(key).agreed and "too long" in lab.latest(key).detail)


@pytest.mark.long
def test_a_fleet_gains_and_loses_a_quantity_one_robot_at_a_time(lab):
    def roll(fleet_file):
        for robot in FOUR:
            assert lab.robots[robot].stop() == 0
            inputs = {"input_file": str(lab.folder / robot)} if fleet_file == old else {}
            lab.start(robot, fleet_file=str(fleet_file), **inputs)
            lab.until_agreed(25, FOUR)
            yield robot

    inputs = {robot: [level, gas or 3] for robot, (level, gas) in FOUR.items()}
    settings = {"protocol": "direct", "masks": "fleet", "on_link_loss": "drop", "period": 0}
    lab.fleet(inputs, **settings, rejoin_timeout=600, quantities=GAS)
    old, keys = lab.folder / "old.yaml", yaml.safe_load(lab.fleet_file.read_text())
    old.write_text(yaml.safe_dump({**keys, "quantities": {"level": GAS["level"]}}))
    heard = [
        lab.record(Agreement, f"/{robot}/consensus/{name}/agreement", LATCHED)
        for robot in FOUR
        for name in GAS
    ]
    for robot, (level, _) in FOUR.items():
        (lab.folder / robot).write_text(f"{level}\n")
        lab.start(robot, fleet_file=str(old), input_file=str(lab.folder / robot))
    lab.until_agreed(25, FOUR)
    for robot in roll(lab.fleet_file):
        if robot == "c":
            code, found = status(lab, "--timeout", "4")
            assert code == 1 and found["robots"]["d"]["differs"] == [
                "quantities with sums of their own"
            ]
    lab.until_agreed(3, watch(lab, "gas", FOUR))
    assert status(lab)[0] == 0
    assert list(roll(old)) == list(FOUR)
    assert {one.participants for messages in heard for one in messages} == {0, 4}


def test_an_embedded_node_gives_each_sum_its_inputs_apart(lab, monkeypatch):
    for key, value in lab.env.items():
        monkeypatch.setenv(key, value)
    lab.fleet(protocol="direct", period=0, quantities={**GAS, "map": {**MAP, "period": 0}})
    with ExitStack() as stack:
        nodes = [stack.enter_context(EmbeddedNode(**lab.local.parameters(one))) for one in "abc"]
        for at, node in enumerate(nodes):
            node.set_input({"level": 10 * at})
        assert list(nodes[0].wait(PATIENCE_S).value) == [10]
        assert nodes[0].quantity("level").value == (10,) and nodes[0].quantity("gas").value is None
        nodes[0].set_input({"gas": 3, "map": occupancy_grid([[40]], resolution=9, x=-1, y=2)})
        nodes[1].set_input([10, 0, [-1] * 6])
        nodes[2].quantity("gas").set_input(6)
        merged = nodes[2].quantity("map").step(np.array([[0, -1, -1], [-1] * 3]), PATIENCE_S)
        assert merged.tolist() == [[20, 40, 40], [40] * 3]
        assert list(nodes[0].quantity("gas").wait(PATIENCE_S).value) == [3]
        nodes[1].set_input({"gas": None})
        ros_support.wait_until(lambda: "only 2 robots" in nodes[0].quantity("gas").latest.detail)
        with pytest.warns(FleetWarning, match="only the shared sum, which lacks gas. Use quantity"):
            assert nodes[0].step({"level": 3, "gas": 3}, PATIENCE_S).tolist() == [11]
        for call in (lambda: nodes[0].quantity("gass"), lambda: nodes[0].set_input({"gass": 1})):
            with pytest.raises(BadInput):
                call()


@pytest.mark.long
def test_run_gives_what_simulate_does_with_own_sums(lab):
    quantities = {
        **GAS,
        "job": {"kind": "argmin", **STEPS, "period": 0},
        "rare": {"optional": True},
    }
    lab.fleet(robots=list(FOUR), protocol="direct", quantities=quantities)
    (lab.folder / "inputs.csv").write_text("robot,level,gas,job\na,1,1,4\nb,2,2,3\nc,3,6,3\nd,6,,9")
    found = []
    for verb in ("run", "simulate"):
        process = lab.spawn([*CLI, verb, lab.fleet_file, "--inputs", "inputs.csv", "--json"])
        assert process.wait(300) == 0
        found.append(json.loads(process.log)["robots"]["d"]["quantities"])
        assert not found[-1].pop("rare")["agreed"]
    assert found[0] == found[1]
    assert (found[0]["job"]["winner"], found[0]["gas"]["participants"]) == ("b", 3)


def test_own_sums_survive_a_new_process_image(lab):
    inputs = {robot: {"level": 1, "map": [0] * 6} for robot in "abc"}
    lab.fleet(inputs, protocol="direct", quantities={**GAS, "map": {**MAP, "period": 2}})
    files = read_files({**lab.local.parameters("a"), "trusted_domain": True})
    saved = RestartState("/a", {}, files, True, None, {}, []).to_json()
    restored = RestartState.from_json(json.loads(json.dumps(saved))).files
    assert restored.fleet.sums == files.fleet.sums
    assert np.array_equal(restored.input, files.input, equal_nan=True)
