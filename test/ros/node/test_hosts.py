"""Each node on a host of its own, over real UDP."""

import os
import shutil
import signal
import sysconfig
from pathlib import Path

import pytest
from ros_hosts import CLOSE_DOMAIN, ON_LOOPBACK, Listener
from ros_support import TRIO, TRIO_MEAN

from consensus_ros.ros.common import middleware


@pytest.mark.long
def test_the_fleet_stays_exact_through_loss_a_partition_and_a_kill(network, lab):
    inputs = {"a": 100.0, "b": -250.5, "c": 730.25, "d": 20.25}
    lab.fleet(inputs, topology="ring")
    hosts = {robot: network.add_host() for robot in inputs}
    listener = Listener(lab, network.add_host(), only="agreement")
    for robot, host in hosts.items():
        host.drop("loss", hosts.values(), percent=20)
        lab.start(robot, prefix=host.prefix)
    lab.until(lambda: listener.agree_on(150.0, inputs), "agreement at 20% loss")
    assert all(host.dropped("loss") > 10 for host in hosts.values())

    for side, other in (("ab", "cd"), ("cd", "ab")):
        for robot in side:
            hosts[robot].drop("partition", [hosts[peer] for peer in other])
    lab.until(lambda: not any(one["agreed"] for one in listener.latest().values()), "the fall")
    so_far = len(listener.events("agreement"))
    # Each side has to notice the partition and go on greeting the other, without agreeing alone.
    for robot in inputs:
        lab.until(lambda robot=robot: "silent" in listener.detail(robot), "a silent neighbour")
    lost = {host: host.dropped("partition") for host in hosts.values()}
    lab.until(lambda: all(host.dropped("partition") > lost[host] + 10 for host in lost))
    assert not any(one["agreed"] for one in listener.events("agreement")[so_far:])
    for host in hosts.values():
        host.restore("partition")
    lab.until(lambda: listener.agree_on(150.0, inputs), "agreement after the partition")

    lab.robots["c"].stop(signal.SIGKILL)
    Path(lab.local.parameters("c")["input_file"]).write_text("330.25")
    lab.start("c", prefix=hosts["c"].prefix)
    lab.until(lambda: listener.agree_on(50.0, inputs), "agreement after the restart")
    for one in listener.events("agreement"):
        assert all(min(abs(value - 150), abs(value - 50)) <= 1e-6 for value in one["value"])


@pytest.mark.long
def test_a_closed_domain_shows_a_stranger_link_traffic_only(network, lab):
    lab.fleet(TRIO)
    hosts = {robot: network.add_host() for robot in TRIO}
    stranger = network.add_host()
    # Robot c's domain stays open, which shows that the stranger can find what is not closed.
    for robot in "ab":
        hosts[robot].run(["nft", "-f", CLOSE_DOMAIN])
        hosts[robot].prefix.append(ON_LOOPBACK)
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

    lab.until(lambda: on_the_robot.agree_on(TRIO_MEAN, "a"), "agreement, seen on the robot")
    lab.until(lambda: "/a/consensus/estimate" in on_the_robot.events("topic"))
    lab.until(lambda: "/c/consensus/estimate" in on_own_domain.events("topic"), "the open robot")
    lab.until(lambda: "/lab/edges/a/b/request" in on_fleet_domain.events("heard"), "link traffic")
    # Discovery is announced every three seconds; this many reports span two announcements.
    so_far = len(on_own_domain.events("agreement"))
    lab.until(lambda: len(on_own_domain.events("agreement")) > so_far + 6)

    found = on_own_domain.events("topic") + on_own_domain.events("service")
    assert [name for name in found if name.startswith(("/a/", "/b/", "/lab/"))] == []
    others = {
        name for name in on_fleet_domain.events("topic") if not name.startswith("/lab/edges/")
    }
    # Every rclpy node has that topic for a moment, which the stranger may or may not catch.
    assert others - {"/parameter_events"} == {"/lab/presence", "/lab/revocations"}
    lab.until(lambda: "/parameter_events" not in on_fleet_domain.events("published")[-1])
    assert on_fleet_domain.events("service") == []
    assert "firewall rules" not in lab.robots["a"].log
    assert lab.robots["a"].stop() == 0


@pytest.mark.long
def test_a_node_behind_the_rules_exits_without_further_settings(network, lab):
    lab.fleet(TRIO)
    host = network.add_host()
    host.run(["nft", "-f", CLOSE_DOMAIN])
    node = lab.start("a", prefix=host.prefix)
    lab.until(lambda: "waiting for" in node.log)
    assert node.stop() == 0


@pytest.mark.long
def test_with_a_discovery_server_only_the_fleets_domain_may_use_it(network, lab):
    if not shutil.which("fast-discovery-server") or "fastrtps" not in middleware.name():
        pytest.skip("this needs Fast DDS and its fast-discovery-server")
    lab.fleet(TRIO)
    hosts = {robot: network.add_host() for robot in TRIO}
    stranger = network.add_host()
    libraries = [
        *Path(sysconfig.get_path("platlib")).glob("ros_*.libs"),
        os.environ["LD_LIBRARY_PATH"],
    ]
    lab.spawn(
        [
            *stranger.prefix,
            "fast-discovery-server",
            "-i",
            "0",
            "-l",
            stranger.address,
            "-p",
            "11811",
        ],
        LD_LIBRARY_PATH=":".join(map(str, libraries)),
    )
    server = f"{stranger.address}:11811"
    everywhere = [f"ROS_DISCOVERY_SERVER={server}", "ROS_SUPER_CLIENT=true"]
    on_fleet_domain = Listener(lab, stranger, *everywhere, "ROS_DOMAIN_ID=7", only="agreement")
    on_the_robot = Listener(lab, hosts["a"], only="agreement")
    shared = {"fleet_domain_id": 7, "trusted_domain": True}
    for robot in "ab":
        hosts[robot].run(["nft", "-f", CLOSE_DOMAIN])
        lab.start(robot, prefix=hosts[robot].prefix, fleet_discovery_server=server, **shared)
    lab.start("c", prefix=[*hosts["c"].prefix, everywhere[0]], **shared)

    lab.until(lambda: on_the_robot.agree_on(TRIO_MEAN, "a"), "agreement through the server")
    lab.until(lambda: "/lab/edges/a/b/hello" in on_fleet_domain.events("topic"))
    lab.until(lambda: "/c/consensus/input" in on_fleet_domain.events("topic"), "the open robot")
    assert [one for one in on_fleet_domain.events("topic") if one.startswith(("/a/", "/b/"))] == []
    assert "A discovery server joins all domains" in lab.robots["c"].log
    assert "firewall rules" not in lab.robots["a"].log


@pytest.mark.long
def test_static_peers_find_a_busy_robot_on_the_fleets_domain(network, lab):
    lab.fleet(TRIO)
    hosts = {robot: network.add_host() for robot in TRIO}
    peers = "ROS_STATIC_PEERS=" + ";".join(host.address for host in hosts.values())
    for host in hosts.values():
        host.drop("multicast", set(hosts.values()) - {host}, only="ip daddr 224.0.0.0/4")
    busy = [
        host.python(lab, "print('up', flush=True); rclpy.spin(node)")
        for host in [*hosts.values()] * 4
    ]
    lab.until(lambda: all("up" in one.log for one in busy))
    unicast = "CYCLONEDDS_URI=<General><AllowMulticast>spdp</AllowMulticast></General>"
    for robot, host in hosts.items():
        lab.start(robot, prefix=[*host.prefix, peers, unicast], fleet_domain_id=7)
    lab.until(lambda: all("agreed on" in node.log for node in lab.robots.values()))


@pytest.mark.long
def test_a_round_trip_of_two_seconds_is_named_with_its_remedy(network, lab):
    lab.fleet(TRIO)
    hosts = {"a": network.add_host(delay_s=1), "b": network.add_host()}
    for robot, host in hosts.items():
        lab.start(robot, prefix=host.prefix)
    listener = Listener(lab, hosts["b"], only="b/consensus/agreement")
    lab.until(lambda: "a (replies come later than link_timeout)" in listener.detail("b"))
    assert "set link_timeout to" in listener.detail("b")


@pytest.mark.long
def test_a_link_that_loses_long_datagrams_is_named(network, lab):
    lab.fleet({robot: [value] * 4 for robot, value in TRIO.items()}, dimension=4)
    hosts = {robot: network.add_host() for robot in TRIO}
    listener = Listener(lab, network.add_host(), only="agreement")
    # Discovery packs its messages too, so it has to be over first.
    for robot, host in hosts.items():
        lab.start(robot, prefix=host.prefix)
    lab.until(lambda: any(one["agreed"] for one in listener.latest().values()))
    hosts["a"].drop("long", [hosts["b"]], only="ip frag-off & 0x3fff != 0")
    lab.robots["c"].stop()
    lab.start("c", prefix=hosts["c"].prefix)
    lab.until(lambda: "b (hellos arrive, but requests or" in listener.detail("a"))
    assert "MTU" in listener.detail("a")


@pytest.mark.long
def test_under_drop_such_a_link_is_left_out_until_it_carries_them(network, lab):
    lab.fleet({robot: [1.5] * 4 for robot in "abcd"}, dimension=4, on_link_loss="drop")
    hosts = {robot: network.add_host() for robot in "abcd"}
    listener = Listener(lab, network.add_host(), only="agreement")

    def epoch_of_all(after=0):
        latest = listener.latest().values()
        epochs = {one["epoch"] for one in latest}
        settled = sum(one["detail"] == "agreed among 4 robots" for one in latest) == 4
        return settled and len(epochs) == 1 and min(epochs) > after and min(epochs)

    for robot, host in hosts.items():
        lab.start(robot, prefix=host.prefix)
    epoch = lab.until(epoch_of_all)
    hosts["a"].drop("long", [hosts["b"]], only="ip frag-off & 0x3fff != 0")
    lab.robots["c"].stop()
    lab.start("c", prefix=hosts["c"].prefix)
    lab.until(lambda: any("dropping the link" in lab.robots[one].log for one in "ab"))
    epoch = lab.until(lambda: epoch_of_all(epoch), "agreement without the link")
    hosts["a"].restore("long")
    lab.until(lambda: epoch_of_all(epoch), "agreement with the link")
