"""Lifecycle, parameters, names, simulated time and diagnostics."""

from contextlib import closing, suppress
from pathlib import Path

import pytest
import yaml
from ros_support import NODE, PATIENCE_S, TRIO, TRIO_MEAN

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter

from consensus_ros.msg import Agreement
from consensus_ros.ros.local.domain import LocalDomain
from consensus_ros.ros.node.parameters import PARAMETERS


def change(lab, label="", number=0):
    transition = Transition(label=label, id=number)
    return lab.call(ChangeState, "/a/consensus/change_state", transition=transition).success


def state(lab):
    return lab.call(GetState, "/a/consensus/get_state").current_state.label


@pytest.fixture(params=["one domain", "two domains"])
def domains(request):
    domain = LocalDomain()
    yield {"fleet_domain_id": domain.id} if request.param == "two domains" else {}
    domain.close()


@pytest.mark.long
def test_a_managed_robot_leaves_and_rejoins_like_a_restarted_one(domains, lab):
    lab.fleet(TRIO)
    lab.start("a", autostart=False, trusted_domain=True, **domains)
    for robot in "bc":
        lab.start(robot, **domains)
    assert state(lab) == "unconfigured"
    assert change(lab, "configure") and change(lab, "activate")
    epoch = lab.until_agreed(TRIO_MEAN)[0].epoch

    assert change(lab, "deactivate")
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_INACTIVE)
    assert not lab.latest("a").agreed and lab.latest("a").value
    lab.until(lambda: not lab.latest("b").agreed)
    assert change(lab, "activate")
    assert lab.until_agreed(TRIO_MEAN)[0].epoch > epoch

    Path(lab.local.parameters("a")["input_file"]).write_text(str(TRIO["a"] + 30))
    for label in ("deactivate", "cleanup", "configure", "activate"):
        assert change(lab, label)
    lab.until_agreed(TRIO_MEAN + 10)
    assert change(lab, "shutdown") and state(lab) == "finalized"
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_INACTIVE)
    assert lab.robots["a"].stop() == 0


def test_failed_and_impossible_transitions_are_logged_and_survived(lab):
    lab.fleet(TRIO)
    node = lab.start("a", autostart=False, input_file="late.txt")
    assert not change(lab, number=Transition.TRANSITION_ACTIVATE)
    assert not change(lab, number=200)
    assert not change(lab, "configure")
    assert state(lab) == "unconfigured"
    assert "Cannot configure" in node.log and "late.txt" in node.log
    (lab.folder / "late.txt").write_text("1")
    assert change(lab, "configure")


def test_parameters_are_described_and_read_only(lab):
    lab.fleet(TRIO)
    lab.start("a")
    names = list(PARAMETERS)
    answer = lab.call(DescribeParameters, "/a/consensus/describe_parameters", names=names)
    assert [one.name for one in answer.descriptors] == names
    assert all(one.description and one.read_only and one.type for one in answer.descriptors)
    assert answer.descriptors[names.index("fleet_domain_id")].integer_range[0].to_value == 232
    attempt = Parameter("publish_estimate", value=True).to_parameter_msg()
    answer = lab.call(SetParameters, "/a/consensus/set_parameters", parameters=[attempt])
    assert not answer.results[0].successful


def test_namespaces_remapping_a_params_file_and_a_paused_clock(lab):
    lab.fleet(TRIO)
    lab.start("a", "-r", "__ns:=/site/hall/one", "-r", "__node:=average")
    lab.watch("a", "/site/hall/one/average/agreement")
    lab.start("b", "-r", "~/agreement:=/shared")
    lab.watch("b", "/shared")
    parameters = {**lab.local.parameters("c"), "use_sim_time": True}
    params_file = lab.folder / "params.yaml"
    params_file.write_text(yaml.safe_dump({"consensus": {"ros__parameters": parameters}}))
    lab.robots["c"] = lab.spawn([*NODE, "--ros-args", "--params-file", params_file])
    lab.watch("c")
    a, _, c = lab.until_agreed(TRIO_MEAN)
    assert a.header.stamp.sec > 0 and c.header.stamp.sec == 0
    count = len(lab.agreements["c"])
    lab.until(lambda: len(lab.agreements["c"]) > count + 1, "repeats without a clock")


@pytest.mark.long
def test_diagnostics_follow_each_link(lab):
    def latest(name):
        found = [one for array in arrays for one in array.status if one.name == name]
        return found[-1] if found else DiagnosticStatus(level=DiagnosticStatus.STALE)

    def values(name):
        return {pair.key: pair.value for pair in latest(name).values}

    lab.fleet(TRIO)
    arrays = lab.record(DiagnosticArray, "/diagnostics")
    lab.start_all()
    lab.until(lambda: values("a: consensus").get("status") == "AGREED")
    link = "a: consensus link to c"
    assert latest(link).level == latest("a: consensus").level == DiagnosticStatus.OK
    assert float(values(link)["round_trip_ms"]) > 0 and int(values(link)["exchanges"]) > 0
    assert {"state", "round_rate_hz", "resends", "refused"} <= set(values(link))
    lab.robots["c"].stop()
    lab.until(lambda: latest(link).level == DiagnosticStatus.WARN)
    assert latest("a: consensus link to b").level == DiagnosticStatus.OK


@pytest.mark.long
@pytest.mark.parametrize(
    ("keys", "namespace"),
    [
        (["/a/consensus"], "/a"),
        (["/*/consensus"], "/a"),
        (["a", "consensus"], "/a"),
        (["/site/one/consensus"], "/site/one"),
    ],
    ids=str,
)
def test_a_parameter_file_can_name_the_robot_under_its_namespace(lab, keys, namespace):
    lab.fleet(TRIO)
    tree = {"ros__parameters": lab.local.parameters("a")}
    for key in reversed(keys):
        tree = {key: tree}
    (lab.folder / "params.yaml").write_text(yaml.safe_dump(tree))
    lab.robots["a"] = lab.spawn([*NODE, "--ros-args", "--params-file", "params.yaml"])
    lab.watch("a", f"{namespace}/consensus/agreement")
    lab.until(lambda: lab.latest("a").status == Agreement.STATUS_WAITING_FOR_ROBOTS)


def test_a_parameter_file_for_several_robots_needs_a_choice(lab):
    lab.fleet(TRIO)
    tree = {f"/{one}/consensus": {"ros__parameters": lab.local.parameters(one)} for one in TRIO}
    (lab.folder / "params.yaml").write_text(yaml.safe_dump(tree))
    node = lab.spawn([*NODE, "--ros-args", "--params-file", "params.yaml"])
    assert node.wait(PATIENCE_S) == 2 and "/a, /b and /c" in node.log
    lab.spawn([*NODE, "--ros-args", "--params-file", "params.yaml", "-p", "robot:=b"])
    lab.watch("b")
    lab.until(lambda: lab.latest("b").status == Agreement.STATUS_WAITING_FOR_ROBOTS)


def test_the_graph_shows_the_services_of_a_node_that_was_given_its_namespace(lab):
    def services():
        known = ("consensus", "/a") in lab.node.get_node_names_and_namespaces()
        with suppress(Exception):  # The node that reads the first parameters comes and goes.
            return known and dict(lab.node.get_service_names_and_types_by_node("consensus", "/a"))

    lab.fleet(TRIO)
    lab.start("a", "-r", "__ns:=/a")
    lab.until(lambda: lab.latest("a").status)
    lab.until(lambda: "/a/consensus/get_state" in (services() or ()), "ros2 lifecycle to find it")


def test_the_fleets_domain_is_joined_in_the_nodes_enclave(lab):
    lab.fleet(TRIO)
    with closing(LocalDomain()) as domain:
        observer = lab.observer(domain.id)
        lab.start("a", "--enclave", "/robots/a", fleet_domain_id=domain.id)
        nodes = observer.get_node_names_and_namespaces_with_enclaves
        found = lab.until(
            lambda: [one for one in nodes() if one[:2] == ("a", "/lab/edges") and one[2]]
        )
    assert found[0][2] == "/robots/a"


@pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")
def test_the_log_shortens_a_long_vector(lab):
    lab.fleet(
        {robot: [0, 1, 2, 3, 4321] for robot in "ab"},
        dimension=5,
        bound=5000,
        tolerance=1,
        min_neighbors=1,
    )
    lab.start_all()
    lab.until(lambda: "agreed on" in lab.robots["a"].log)
    assert "... (5 components)" in lab.robots["a"].log and "4321.0" not in lab.robots["a"].log
