"""Lies that aim at an input. Each fails, and the checker sees it work without its rule."""

from pathlib import Path

import pytest

from consensus_ros.fleet.file import load_fleet
from consensus_ros.protocol.direct import input_selection, neighbor, result_store
from consensus_ros.protocol.direct.fork_detector import ForkDetector
from consensus_ros.protocol.discovery.discovery import Discovery
from consensus_ros.sim.cheat.run import run_cheat
from consensus_ros.sim.cheat.step_moves import StepCheat
from consensus_ros.sim.cheat.sum_moves import SumCheat
from consensus_ros.sim.checker import Violation

FLEETS = Path(__file__).parents[1] / "fleets"


def draw_masks_without_the_view(patch):
    mask = neighbor.Neighbor.mask
    patch.setattr(neighbor.Neighbor, "mask", lambda self, at, _, *ends: mask(self, at, b"", *ends))


def share_an_input_again_in_the_next_step(patch):
    patch.setattr(input_selection.StepSelector, "end_without_result", lambda self: None)


def compare_only_totals_of_one_epoch(patch):
    patch.setattr(ForkDetector, "_published_across", lambda self, epoch: None)
    patch.setattr(result_store.ResultStore, "has_ended", lambda self, view: False)
    flag_nothing(patch)


def flag_nothing(patch):
    never = property(lambda self: False, lambda self, value: None)
    patch.setattr(ForkDetector, "may_have_shifted", never, raising=False)


def take_an_input_whenever_the_period_has_passed(patch):
    def take(self, epoch, now):
        if self._newer and now >= self.free_at:
            self._shared, self._newer, self.free_at = self._newer, None, now + self._period_s
        return self._shared

    patch.setattr(input_selection.BatchSelector, "take", take)
    patch.setattr(input_selection.BatchSelector, "least_epoch", lambda self, epoch, now: epoch)


def release_links_that_renew_their_sessions(patch):
    none = property(lambda self: set(), lambda self, value: None)
    patch.setattr(Discovery, "_live", none, raising=False)


LEAKS = [
    ("direct/complete_steps", "finish_for_one", draw_masks_without_the_view, "two views"),
    (
        "direct/ring_steps",
        "hand_over_an_empty_total",
        share_an_input_again_in_the_next_step,
        "two steps",
    ),
    ("direct/ring_steps", "greet_at_the_limit", flag_nothing, "shifted in silence"),
    ("direct/ring_steps", "fork_a_step", compare_only_totals_of_one_epoch, "forked|shifted"),
    (
        "direct/complete_drop",
        "ask_for_sums",
        take_an_input_whenever_the_period_has_passed,
        "lacks the other robots' changes",
    ),
    ("auto/four", "greet_at_the_limit", release_links_that_renew_their_sessions, "leaves out"),
]


def failed_seeds(patch, fleet, move, seeds):
    moves = property(lambda cheat: [getattr(cheat, move), *[lambda: "waits"] * 2])
    for kind in (SumCheat, StepCheat):
        patch.setattr(kind, "moves", moves)
    fleet = load_fleet(FLEETS / f"{fleet}.yaml")
    return [seed for seed in seeds if not run_cheat(fleet, seed=seed, plaintext=True).agreed]


@pytest.mark.parametrize(("fleet", "move"), dict.fromkeys(leak[:2] for leak in LEAKS))
@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.long)])
def test_the_lie_reveals_nothing_and_the_fleet_recovers(monkeypatch, fleet, move, seeds):
    assert failed_seeds(monkeypatch, fleet, move, seeds) == []


@pytest.mark.long
@pytest.mark.parametrize(("fleet", "move", "break_rule", "finding"), LEAKS)
def test_the_checker_catches_it_without_its_rule(monkeypatch, fleet, move, break_rule, finding):
    """Every third schedule has numbered steps, which have rules of their own."""
    break_rule(monkeypatch)
    with pytest.raises(Violation, match=finding):
        failed_seeds(monkeypatch, fleet, move, [seed for seed in range(60) if seed % 3 != 2])
