"""Real nodes that come and go, `status` and `revoke`."""

import json
import shutil
import signal

import pytest
import ros_support  # noqa: F401
from ros_hosts import Listener
from ros_support import CLI, TRIO, TRIO_MEAN

from consensus_ros.version import __version__

FOUR = {"a": 10, "b": 20, "c": 60, "d": 110}


def verb(lab, name, *arguments, prefix=()):
    process = lab.spawn([*prefix, *CLI, name, lab.fleet_file, *arguments])
    lab.until(lambda: process.poll() is not None, name)
    return process


def link_topics(lab, robot):
    return [name for name, _ in lab.node.get_topic_names_and_types() if f"/{robot}/" in name]


def test_a_robot_certified_today_joins_and_its_topics_go_with_it(lab):
    lab.fleet(TRIO, robots="any", protocol="direct", period=0)
    lab.start_all()
    lab.until_agreed(TRIO_MEAN)
    keys = lab.local.folder / "keys"
    assert verb(lab, "keys", "--out", keys, "--add", "newcomer").returncode == 0
    (lab.local.folder / "newcomer.input").write_text("5")
    lab.start("newcomer")
    lab.until_agreed((3 * TRIO_MEAN + 5) / 4)
    lab.until(lambda: "/lab/edges/a/newcomer/piece" in link_topics(lab, "newcomer"))
    lab.robots["newcomer"].stop()
    lab.until_agreed(TRIO_MEAN, "abc")
    lab.until(lambda: len(link_topics(lab, "newcomer")) == 1, "all but our own subscription to go")


@pytest.mark.long
def test_status_shows_who_is_missing_and_which_setting_differs(lab):
    lab.fleet(FOUR, period=2)
    other = lab.folder / "other.yaml"
    other.write_text(lab.fleet_file.read_text().replace("period: 2", "period: 3"))
    lab.start("a")
    lab.start("b")
    lab.start("c", fleet_file=str(other))
    lab.until(lambda: "other fleet settings" in lab.latest("a").detail)
    done = verb(lab, "status", "--json")
    found = json.loads(done.log)
    assert (done.returncode, found["verified"]) == (1, False)
    assert [one["heard"] for one in found["robots"].values()] == [True, True, True, False]
    assert found["robots"]["c"]["differs"] == ["period"]
    assert [one["version"] for one in found["robots"].values()] == [__version__] * 3 + [""]
    assert "d (not heard yet)" in found["robots"]["a"]["detail"]

    public = lab.folder / "public"
    public.mkdir()
    shutil.copy(lab.local.folder / "keys" / "a" / "authority.pem", public)
    watch = lab.spawn([*CLI, "status", lab.fleet_file, "--keystore", public, "--watch"])
    lab.until(lambda: "does not agree" in watch.log)
    lab.robots["c"].stop()
    lab.start("c")
    lab.start("d")
    lab.until(lambda: "The fleet agrees" in watch.log)
    assert watch.stop() == 130
    done = verb(lab, "status", "--keystore", public, "--timeout", 60)
    assert done.returncode == 0 and "Verified" in done.log and "agreed among 4 robots" in done.log


@pytest.mark.long
def test_a_fleet_of_the_exchange_drops_a_revoked_robot_though_a_folder_cannot_be_written(lab):
    lab.fleet(FOUR, on_link_loss="drop")
    copy = shutil.copytree(lab.local.folder / "keys", lab.folder / "copy")
    lab.start_all()
    lab.until_agreed(50)
    # Permissions would not stop root.
    (lab.local.folder / "keys" / "a" / "revoked.pem").mkdir()
    done = verb(lab, "revoke", "--keys", copy, "d", "--timeout", 60)
    assert done.returncode == 0 and "has reached a, b and c" in done.log
    lab.until_agreed(30, "abc")
    lab.until(lambda: "Cannot keep revocation list 1" in lab.robots["a"].log)
    lab.until((lab.local.folder / "keys" / "b" / "revoked.pem").exists)


@pytest.mark.long
def test_across_hosts_a_join_a_split_a_death_and_a_revocation(network, lab):
    inputs = dict(zip("abcdef", (0, 30, 60, 100, 200, 300), strict=True))
    lab.fleet(inputs, robots="any", protocol="direct", period=0)
    copy = shutil.copytree(lab.local.folder / "keys", lab.folder / "copy")
    hosts = {robot: network.add_host() for robot in inputs}
    laptop = network.add_host()
    listener = Listener(lab, laptop, only="agreement")

    def start(robots):
        for robot in robots:
            lab.start(robot, prefix=hosts[robot].prefix)

    def until_group(robots):
        mean = sum(inputs[robot] for robot in robots) / len(robots)
        lab.until(lambda: listener.agree_on(mean, robots), f"{robots} to agree")

    for host in hosts.values():
        host.drop("loss", hosts.values(), 10, frames=True)
    start("abcde")
    until_group("abcde")
    start("f")
    until_group("abcdef")

    for robot in "abc":
        hosts[robot].drop("split", [hosts[other] for other in "def"])
    until_group("abc")
    until_group("def")
    assert verb(lab, "status", prefix=laptop.prefix).returncode == 1
    for robot in "abc":
        hosts[robot].restore("split")
    until_group("abcdef")

    lab.robots["a"].stop(signal.SIGKILL)
    until_group("bcdef")
    assert (
        verb(lab, "revoke", "--keys", copy, "f", "--timeout", 60, prefix=laptop.prefix).returncode
        == 0
    )
    until_group("bcde")
    for robot in "bf":
        lab.robots[robot].stop(signal.SIGKILL)
    (lab.local.folder / "keys" / "f" / "revoked.pem").unlink(missing_ok=True)
    start("fab")
    until_group("abcde")
    lab.until((lab.local.folder / "keys" / "a" / "revoked.pem").exists)
    done = verb(lab, "status", "--keystore", copy, "--timeout", 60, prefix=laptop.prefix)
    assert done.returncode == 0


@pytest.mark.long
def test_robots_that_start_without_an_address_find_each_other(network, lab):
    lab.fleet(TRIO, robots="any", protocol="direct")
    hosts = {robot: network.add_host(connected=False) for robot in TRIO}
    listener = Listener(lab, network.add_host(), only="agreement")
    for robot, host in hosts.items():
        node = lab.start(robot, prefix=host.prefix)
        lab.until(lambda node=node: "are heard" in node.log)
    for host in hosts.values():
        host.connect()
    lab.until(lambda: listener.agree_on(TRIO_MEAN, TRIO))
