"""Fault schedules against the real engine, and against engines that are broken on purpose."""

import gc
import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from sim_support import expect_agreement, fleet_of, world_of

from consensus_ros.cli.simulate import command
from consensus_ros.fleet.file import load_fleet
from consensus_ros.protocol.exchange import arithmetic, averaging, channel, stopping
from consensus_ros.protocol.exchange.epoch import Epoch
from consensus_ros.protocol.membership import epochs
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.checker import Violation

pytestmark = pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")
FLEETS = Path(__file__).parent / "fleets"


def run_command(name, *arguments):
    return CliRunner().invoke(command, [str(FLEETS / name), *arguments])


def json_of(result):
    return json.loads(result.output.splitlines()[-1])


@pytest.mark.parametrize("name", sorted(path.name for path in FLEETS.glob("*_*.yaml")))
@pytest.mark.parametrize("many", [False, pytest.param(True, marks=pytest.mark.long)])
def test_no_schedule_breaks_a_promise(name, many):
    runs = 1 if not many else 40 if name.startswith(("ring", "complete")) else 15
    result = run_command(name, "--chaos", "--plaintext", "--runs", str(runs), "--json")
    assert result.exit_code == 0, result.output
    assert (json_of(result)["runs"], json_of(result)["failed_seeds"]) == (runs, [])


@pytest.mark.parametrize(
    ("policy", "cipher", "seed"),
    [("wait", "fast", 1), ("drop", "fast", 2), ("drop", "fast", 3), ("wait", "standard", 4)],
)
@pytest.mark.long
def test_schedules_with_real_cryptography(policy, cipher, seed):
    fleet = fleet_of(3, on_link_loss=policy, cipher=cipher, tolerance=1, period=20)
    assert run_chaos(fleet, seed=seed).agreed


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_momentum_survives_faults_on_a_long_ring(seed):
    assert run_chaos(fleet_of(24, tolerance=1e-2), seed=seed, plaintext=True).agreed


def test_a_seed_replays_its_run():
    fleet = load_fleet(FLEETS / "ring_drop.yaml")
    first, again, other = (run_chaos(fleet, seed=seed, plaintext=True) for seed in (5, 5, 6))
    assert first == again != other


def test_a_run_says_which_faults_it_drew():
    arguments = ["ring_wait.yaml", "--chaos", "--plaintext", "--loss", "0.25", "--seed", "3"]
    faults = json_of(run_command(*arguments, "--json"))["faults"]
    assert "25% loss" in faults[0] and any("a partition cuts off" in line for line in faults)
    printed = run_command(*arguments).output
    assert all(line in printed for line in faults)


@pytest.mark.long
def test_schedules_include_links_that_half_work():
    fleet = load_fleet(FLEETS / "complete_drop.yaml")
    drawn = " ".join(
        " ".join(run_chaos(fleet, seed=seed, plaintext=True).faults) for seed in range(16)
    )
    assert all(f"every {what}" in drawn for what in ("hello", "request", "response", "packet over"))


def round_flows_down(patch):
    patch.setattr(arithmetic, "divide", lambda value, bits: value >> bits)


def leave_out_masks(patch):
    patch.setattr(averaging.Averaging, "mask", lambda self, channel: [0])


def start_with_one_neighbour(patch):
    build = epochs.Membership.__init__

    def init(self, *arguments):
        build(self, *arguments)
        self.needed = 1

    patch.setattr(epochs.Membership, "__init__", init)


def trust_every_result(patch):
    patch.setattr(averaging.Averaging, "_check_state", lambda self: None)


def stop_at_any_gap(patch):
    trust_every_result(patch)
    patch.setattr(arithmetic, "largest_gap", lambda scale, replies: 0)


def trust_local_quiet(patch):
    trust_every_result(patch)
    patch.setattr(stopping.Stopping, "reach", 0)


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (round_flows_down, "not opposite"),
        (leave_out_masks, r"input \+ masks"),
        (start_with_one_neighbour, "too few masks"),
        (stop_at_any_gap, "off by"),
    ],
)
def test_the_checker_catches_a_broken_engine(monkeypatch, damage, complaint):
    damage(monkeypatch)
    with pytest.raises(Violation, match=complaint):
        for seed in range(40):
            run_chaos(load_fleet(FLEETS / "bowtie_wait.yaml"), seed=seed, plaintext=True)


def test_the_checker_catches_an_agreement_across_a_cut(monkeypatch):
    trust_local_quiet(monkeypatch)
    world = world_of(fleet_of(8, tolerance=1))
    world.run_for(0.02)
    world.cut("r0", "r1")
    world.cut("r4", "r5")
    with pytest.raises(Violation, match="off by"):
        world.run_for(10)


def test_the_checker_catches_a_lost_unit():
    world = world_of(fleet_of())
    expect_agreement(world)
    epochs = [agent.aggregator.epoch for agent in world.agents.values()]
    world.tracer.check_sum(epochs)
    epochs[0].state = (epochs[0].state[0] + 1,)
    with pytest.raises(Violation, match="do not sum"):
        world.tracer.check_sum(epochs)


def test_a_failure_prints_the_seed_that_replays_it(monkeypatch):
    round_flows_down(monkeypatch)
    result = run_command(
        "ring_wait.yaml", *["--chaos", "--plaintext", "--seed", "7", "--runs", "2", "--json"]
    )
    assert result.exit_code == 1
    assert "Replay it with --seed 8" in result.output
    assert json_of(result)["failed_seeds"] == [7, 8]


def test_a_dead_network_ends_with_status_1():
    result = run_command("ring_wait.yaml", "--plaintext", "--loss", "1", "--json")
    assert result.exit_code == 1
    assert json_of(result)["robots"]["a"]["value"] == []


def test_an_agent_keeps_nothing_of_past_epochs():
    def kept():
        gc.collect()
        return sum(isinstance(each, Epoch | channel.Exchange) for each in gc.get_objects())

    before = kept()
    world = world_of(fleet_of(3, tolerance=1))
    for _ in range(20):
        world.kill("r0")
        world.start("r0")
        expect_agreement(world)
    world.run_for(5)
    assert kept() - before <= 3 * (1 + 2 * 2)
