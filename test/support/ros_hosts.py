"""Several hosts on one machine: network namespaces on a bridge, which has a namespace too.

Each namespace lives only as long as the process that holds it, so none can be left behind.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

LISTENER = Path(__file__).with_name("ros_listener.py")
_PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


def why_unavailable():
    """A reason to skip, or None."""
    for tool in ("unshare", "nsenter", "ip", "nft"):
        if not shutil.which(tool, path=_PATH):
            return f"{tool} is not installed"
    script = "ip link add switch type bridge && nft add table inet probe"
    probe = subprocess.run(
        ["unshare", "--net", "sh", "-c", script],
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
            ["unshare", "--net", "sh", "-c", "echo; exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._holder.stdout.readline(), "unshare failed"
        self.pid = self._holder.pid
        # Shared memory would go round the bridge.
        self.prefix = [
            *("nsenter", f"--target={self.pid}", "--net", "env", f"PATH={_PATH}"),
            *("FASTDDS_BUILTIN_TRANSPORTS=UDPv4", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET"),
            "ROS_LOCALHOST_ONLY=0" if os.environ.get("ROS_DISTRO") == "humble" else "LC_ALL=C",
            "ROS_DOMAIN_ID=0",
        ]
        self.run("ip link set lo up")

    def run(self, command, stdin=None):
        words = command.split() if isinstance(command, str) else command
        return subprocess.run(
            [*self.prefix, *words], input=stdin, stdout=subprocess.PIPE, text=True, check=True
        ).stdout

    def drop(self, table, senders, percent=100):
        """Lose packets from `senders` until `restore(table)`."""
        addresses = ", ".join(host.address for host in senders)
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        rules = f"""table ip {table} {{
            chain arriving {{
                type filter hook prerouting priority raw;
                ip saddr {{ {addresses} }} {chance} counter drop
            }}
        }}"""
        self.run("nft -f -", stdin=rules + "\n")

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
        self._switch.run("ip link add switch up type bridge mcast_snooping 0")

    def add_host(self):
        number = len(self._hosts) + 1
        host = Host(f"10.77.0.{number}")
        self._hosts.append(host)
        self._switch.run(f"ip link add port{number} type veth peer name eth0 netns {host.pid}")
        self._switch.run(f"ip link set port{number} master switch up")
        host.run(f"ip address add {host.address}/24 dev eth0")
        host.run("ip link set eth0 up")
        host.run("ip route add default dev eth0")
        return host

    def __enter__(self):
        return self

    def __exit__(self, *_):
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
