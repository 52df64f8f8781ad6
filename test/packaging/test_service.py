"""The systemd unit, whose rules must outlast what nftables does to them."""

import shutil
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

CONFIG = Path(__file__).parents[2] / "config"
UNIT = CONFIG / "consensus.service"
RULES = "/etc/consensus_close_domain.nft"


def directives():
    found = defaultdict(list)
    for line in UNIT.read_text().replace("\\\n", "").splitlines():
        if "=" in line and not line.startswith("#"):
            key, _, value = line.partition("=")
            found[key] += value.split()
    return found


def test_the_node_stops_starts_and_reloads_with_nftables():
    for key in ("After", "PartOf", "ReloadPropagatedFrom", "WantedBy"):
        assert "nftables.service" in directives()[key], key


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/usr/sbin/nft", "/bin/true"))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and UNIT.name not in done.stderr, done.stderr


@pytest.mark.parametrize("key", ["ExecStartPre", "ExecReload"])
def test_a_start_and_a_reload_close_the_domain_after_a_flush(network, key):
    program, *arguments = directives()[key]
    assert program == "+/usr/sbin/nft", "it must run as root"
    host = network.add_host(connected=False)
    command = ["nft", *(CONFIG / "close_domain.nft" if one == RULES else one for one in arguments)]
    for _ in range(2):
        host.run("nft flush ruleset")
        assert not host.run("nft list ruleset")
        host.run(command)
        assert "udp dport 7400-7649 drop" in host.run("nft list ruleset")
