"""Schedules of lies against the real engine, and against engines that lack one defence."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from sim_support import fleet_of

from consensus_ros.cli.simulate import command
from consensus_ros.protocol.base.actions import EventQueue
from consensus_ros.protocol.exchange import averaging, continuous, epoch_throttle
from consensus_ros.protocol.link.link import Participation
from consensus_ros.protocol.membership import epochs
from consensus_ros.sim.cheat.moves import Cheat
from consensus_ros.sim.cheat.run import run_cheat
from consensus_ros.sim.checker import Violation

pytestmark = pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")
FLEETS = sorted((Path(__file__).parents[1] / "fleets").glob("*.yaml"))


@pytest.mark.parametrize("path", FLEETS, ids=lambda path: path.stem)
@pytest.mark.parametrize("runs", [1, pytest.param(12, marks=pytest.mark.long)])
def test_no_schedule_of_lies_breaks_a_promise(path, runs):
    words = [
        str(path),
        "--cheat",
        "--plaintext",
        "--json",
        "--seed",
        str(runs),
        "--runs",
        str(runs),
    ]
    result = CliRunner().invoke(command, words)
    assert result.exit_code == 0, result.output
    assert json.loads(result.output)["faults"][-1].endswith(("restarts", "turns honest"))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_lies_with_real_cryptography(seed):
    assert run_cheat(fleet_of(3, tolerance=1), seed=seed).agreed


def trust_the_state(patch):
    patch.setattr(averaging.Averaging, "_check_state", lambda self: None)


def trust_the_bound(patch):
    trust_the_state(patch)
    patch.setattr(averaging, "_within", lambda number, limit: number)


def trust_every_reply(patch):
    def absorb(self, channel, exchange, peer, now):
        if exchange.readings:
            term = continuous.arithmetic.weigh(
                self.party.scale, exchange.readings, exchange.weights
            )
            self._differences.put(channel.link.peer, term, now, now)

    patch.setattr(continuous.Tracking, "_absorb", absorb)


def count_past_the_limit(patch):
    patch.setattr(epochs, "COUNTER_LIMIT", 1 << 64)


def keep_sessions_at_the_limit(patch):
    def wrap(self, now):
        self.state = epochs.EpochState.ACTIVE
        self._announce(Participation(1, 1, True), self.available(1))

    patch.setattr(epochs.Membership, "_start_from_zero", wrap)


def never_throttle(patch):
    patch.setattr(epoch_throttle.Throttle, "next_start", lambda self, now: now)


def hoard(patch):
    def notice(self, line, now):
        self._noticed_at[now] = [[now] for _ in range(50)]

    patch.setattr(EventQueue, "notice", notice)


def raise_the_epoch(cheat):
    world = cheat._world
    world.at(world.now + 0.5, cheat.raise_a_counter, "epoch", 1)
    world.at(world.now + 1, world.rejoin, cheat.victim)
    return cheat.raise_a_counter("epoch", 20)


@pytest.mark.parametrize(
    ("damage", "move", "complaint"),
    [
        (trust_the_state, Cheat.move_an_agreed_value, "its state has left"),
        (trust_the_bound, Cheat.leave_the_bound, "outside the bound"),
        (trust_every_reply, Cheat.leave_the_bound, "a rate that no inputs give"),
        (count_past_the_limit, raise_the_epoch, "that all refuse"),
        (keep_sessions_at_the_limit, raise_the_epoch, "a mask twice"),
        (never_throttle, Cheat.force_epochs, "too often"),
        (hoard, Cheat.claim_agreement, "holds ever more"),
    ],
)
def test_the_checker_catches_a_missing_defence(monkeypatch, damage, move, complaint):
    damage(monkeypatch)
    monkeypatch.setattr(Cheat, "moves", property(lambda cheat: [lambda: move(cheat)] * 3))
    mode = "continuous" if damage is trust_every_reply else "average"
    with pytest.raises(Violation, match=complaint):
        for seed in range(8):
            run_cheat(fleet_of(mode=mode, tolerance=1e-2), seed=seed, plaintext=True)


def test_a_cheat_comes_without_chaos():
    result = CliRunner().invoke(command, [str(FLEETS[0]), "--cheat", "--chaos"])
    assert "Leave out --chaos" in str(result.exception)
