"""Each node on a host of its own, over real UDP."""

import signal
import time
from pathlib import Path

import pytest
from ros_hosts import Listener, Network, why_unavailable
from ros_support import TRIO, TRIO_MEAN

CLOSE_DOMAIN = Path(__file__).parents[3] / "config" / "close_domain.nft"


@pytest.fixture
def network():
    if reason := why_unavailable():
        pytest.skip(reason)
    with Network() as opened:
        yield opened


def agree_on(listener, value, robots):
    latest = listener.latest()
    return all(
        robot in latest
        and latest[robot]["agreed"]
        and latest[robot]["value"] == pytest.approx([value], rel=0, abs=1e-6)
        for robot in robots
    )


@pytest.mark.long
def test_the_fleet_stays_exact_through_loss_a_partition_and_a_kill(network, lab):
    inputs = {"a": 100.0, "b": -250.5, "c": 730.25, "d": 20.25}
    lab.fleet(inputs, topology="ring")
    hosts = {robot: network.add_host() for robot in inputs}
    listener = Listener(lab, network.add_host(), only="agreement")
    for robot, host in hosts.items():
        host.drop("loss", hosts.values(), percent=20)
        lab.start(robot, prefix=host.prefix)
    lab.until(lambda: agree_on(listener, 150.0, inputs), "agreement at 20% loss")
    assert all(host.dropped("loss") > 10 for host in hosts.values())

    for side, other in (("ab", "cd"), ("cd", "ab")):
        for robot in side:
            hosts[robot].drop("partition", [hosts[peer] for peer in other])
    heal_at = time.monotonic() + 10
    lab.until(lambda: not any(one["agreed"] for one in listener.latest().values()), "the fall")
    so_far = len(listener.events("agreement"))
    lab.until(lambda: time.monotonic() > heal_at)
    assert not any(one["agreed"] for one in listener.events("agreement")[so_far:])
    for host in hosts.values():
        host.restore("partition")
    lab.until(lambda: agree_on(listener, 150.0, inputs), "agreement after the partition")

    lab.robots["c"].stop(signal.SIGKILL)
    Path(lab.local.parameters("c")["input_file"]).write_text("330.25")
    lab.start("c", prefix=hosts["c"].prefix)
    lab.until(lambda: agree_on(listener, 50.0, inputs), "agreement after the restart")
    for one in listener.events("agreement"):
        assert all(min(abs(value - 150), abs(value - 50)) <= 1e-6 for value in one["value"])


@pytest.mark.long
def test_a_closed_domain_shows_a_stranger_edge_traffic_only(network, lab):
    lab.fleet(TRIO)
    hosts = {robot: network.add_host() for robot in TRIO}
    stranger = network.add_host()
    # Robot c's domain stays open, which shows that the stranger can find what is not closed.
    for robot in "ab":
        hosts[robot].run(["nft", "-f", CLOSE_DOMAIN])
    peers = "ROS_STATIC_PEERS=" + ";".join(host.address for host in hosts.values())
    on_own_domain = Listener(lab, stranger, peers)
    on_fleet_domain = Listener(lab, stranger, peers, "ROS_DOMAIN_ID=7")
    on_the_robot = Listener(lab, hosts["a"])
    for listener in (on_own_domain, on_fleet_domain, on_the_robot):
        lab.until(lambda listener=listener: listener.events("ready"))
    for robot, host in hosts.items():
        lab.start(
            robot, prefix=host.prefix, fleet_domain_id=7, trusted_domain=True, publish_estimate=True
        )

    lab.until(lambda: agree_on(on_the_robot, TRIO_MEAN, "a"), "agreement, seen on the robot")
    lab.until(lambda: "/a/consensus/estimate" in on_the_robot.events("topic"))
    lab.until(lambda: "/c/consensus/estimate" in on_own_domain.events("topic"), "the open robot")
    lab.until(lambda: "/lab/edges/a/b/request" in on_fleet_domain.events("heard"), "edge traffic")
    # Discovery is announced every three seconds; this many reports span two announcements.
    so_far = len(on_own_domain.events("agreement"))
    lab.until(lambda: len(on_own_domain.events("agreement")) > so_far + 6)

    found = on_own_domain.events("topic") + on_own_domain.events("service")
    assert [name for name in found if name.startswith(("/a/", "/b/", "/lab/"))] == []
    assert all(name.startswith("/lab/edges/") for name in on_fleet_domain.events("topic"))
    assert on_fleet_domain.events("service") == []
