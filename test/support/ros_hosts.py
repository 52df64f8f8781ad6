"""Several hosts on one machine: network namespaces on a bridge, which has a namespace too.

Each namespace lives only as long as the process that holds it, so none can be left behind.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

from consensus_ros.ros.common.middleware import FAST_DDS_FILES

LISTENER = Path(__file__).with_name("ros_listener.py")
DELAY_LINE = Path(__file__).with_name("delay_line.py")
CLOSE_DOMAIN = Path(__file__).parents[2] / "config" / "close_domain.nft"
# Fast DDS ignores this.
ON_LOOPBACK = f"CYCLONEDDS_URI=file://{CLOSE_DOMAIN.with_suffix('.xml')}"
# Shared memory would go round the bridge.
_OWN_MEMORY = "mount -t tmpfs none /dev/shm"
_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


def why_unavailable():
    """A reason to skip, or None."""
    for tool in ("unshare", "nsenter", "ip", "nft"):
        if not shutil.which(tool, path=_PATH):
            return f"{tool} is not installed"
    script = f"{_OWN_MEMORY} && ip link add switch type bridge && nft add table inet probe"
    probe = subprocess.run(
        ["unshare", "--net", "--mount", "sh", "-c", script],
        capture_output=True,
        text=True,
        env={"PATH": _PATH},
    )
    if probe.returncode:
        return f"this user may not set up network namespaces: {probe.stderr.strip()}"
    return None


class Host:
    def __init__(self, address=None):
        self.address = address
        self._holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-c", f"{_OWN_MEMORY} && echo && exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline(), "unshare failed"
        self.pid = self._holder.pid
        self.prefix = [
            *("nsenter", f"--target={self.pid}", "--net", "--mount", "--wd=."),
            # Across hosts, each middleware runs with its own defaults.
            *("env", *(f"--unset={name}" for name in ("CYCLONEDDS_URI", *FAST_DDS_FILES))),
            f"PATH={_PATH}",
            "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET",
            "ROS_LOCALHOST_ONLY=0" if os.environ.get("ROS_DISTRO") == "humble" else "LC_ALL=C",
            "ROS_DOMAIN_ID=0",
        ]
        self.run("ip link set lo up")

    def run(self, command, stdin=None):
        words = command.split() if isinstance(command, str) else command
        return subprocess.run(
            [*self.prefix, *map(str, words)],
            input=stdin,
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        ).stdout

    def drop(self, table, senders, percent=100, only="", frames=False):
        """Lose packets from `senders` that match the rule `only`, until `restore(table)`.

        With `frames` it acts before fragments are joined, as a radio does. Loopback loses nothing:
        it carries a host's own topics where the middleware has no shared memory, as on Cyclone.
        """
        addresses = ", ".join(host.address for host in senders)
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        rules = f"""table ip {table} {{
            chain arriving {{
                type filter hook prerouting priority {-450 if frames else "raw"};
                iifname != "lo" ip saddr {{ {addresses} }} {only} {chance} counter drop
            }}
        }}"""
        self.run("nft -f -", stdin=rules + "\n")

    def connect(self, address=None):
        """Give the host its address, or another."""
        self.disconnect()
        self.address = address or self.address
        self.run(f"ip address add {self.address}/24 dev eth0")
        self.run("ip route add default dev eth0")

    def disconnect(self):
        self.run("ip -4 address flush dev eth0")

    def python(self, lab, code, *environment):
        """Start a program with `rclpy` and a `node`."""
        start = "import rclpy; rclpy.init(); node = rclpy.create_node('user')\n"
        return lab.spawn([*self.prefix, *environment, sys.executable, "-c", start + dedent(code)])

    def dropped(self, table):
        return int(self.run(f"nft list table ip {table}").split("packets ")[1].split()[0])

    def restore(self, table):
        self.run(f"nft delete table ip {table}")

    def close(self):
        self._holder.communicate()


class Network:
    def __init__(self):
        self._switch = Host()
        self._hosts = []
        self._lines = []
        self._switch.run("ip link add switch up type bridge mcast_snooping 0")

    def add_host(self, connected=True, delay_s=0):
        """`delay_s` is added in each direction."""
        number = len(self._hosts) + 1
        host = Host(f"10.77.0.{number}")
        self._hosts.append(host)
        bridge = self._delay_line(number, delay_s) if delay_s else "switch"
        self._switch.run(f"ip link add port{number} type veth peer name eth0 netns {host.pid}")
        self._switch.run(f"ip link set port{number} master {bridge} up")
        host.run("ip link set eth0 up")
        if connected:
            host.connect()
        return host

    def add_cable(self, one, other, subnet):
        """A second interface on each of two hosts, with the addresses .1 and .2."""
        one.run(f"ip link add eth{subnet} type veth peer name eth{subnet} netns {other.pid}")
        for end, host in enumerate((one, other), 1):
            host.run(f"ip address add 10.78.{subnet}.{end}/24 dev eth{subnet}")
            host.run(f"ip link set eth{subnet} up")

    def _delay_line(self, number, delay_s):
        near, far, bridge = f"near{number}", f"far{number}", f"slow{number}"
        command = [*self._switch.prefix, sys.executable, DELAY_LINE, near, far, str(delay_s)]
        self._lines.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert self._lines[-1].stdout.readline(), "the delay line failed"
        self._switch.run(f"ip link add {bridge} up type bridge mcast_snooping 0")
        self._switch.run(f"ip link set {near} master {bridge} up")
        self._switch.run(f"ip link set {far} master switch up")
        return bridge

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for line in self._lines:
            line.communicate()
        for host in (*self._hosts, self._switch):
            host.close()


class Listener:
    """What `ros_listener.py` finds from one host. `environment` is words like `NAME=value`."""

    def __init__(self, lab, host, *environment, only=""):
        self.process = lab.spawn([*host.prefix, *environment, sys.executable, LISTENER, only])

    def events(self, kind):
        lines = self.process.log.split("\n")[:-1]
        events = [json.loads(line) for line in lines if line.startswith("{")]
        return [event[kind] for event in events if kind in event]

    def latest(self):
        """Each robot's last agreement."""
        return {agreement["robot"]: agreement for agreement in self.events("agreement")}

    def agree_on(self, value, robots):
        latest = self.latest()
        return all(
            robot in latest
            and latest[robot]["agreed"]
            and latest[robot]["value"] == pytest.approx([value], rel=0, abs=1e-6)
            for robot in robots
        )

    def detail(self, robot):
        return self.latest().get(robot, {}).get("detail", "")
