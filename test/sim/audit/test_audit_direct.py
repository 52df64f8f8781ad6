"""The audit of `protocol: direct`."""

import pytest
from click.testing import CliRunner
from direct_support import COMPLETE_DROP, direct_fleet, line

from consensus_ros.cli.audit import command
from consensus_ros.crypto.symmetric import MaskStream
from consensus_ros.fleet.demo import DEMO_FLEET
from consensus_ros.sim.audit.report import audit


def winners(found):
    return {name for name, finding in found.configured.attacks.items() if finding.beats_floor}


def run(coalition=("r0",), scenario="still", **settings):
    return audit(direct_fleet(**settings), coalition, "r1", scenario=scenario, samples=256)


@pytest.mark.long
@pytest.mark.parametrize("scenario", ["still", "moving", "churn"])
@pytest.mark.parametrize("settings", [{}, {"wait_for": "all"}, {"dimension": 100_000}])
def test_one_curious_robot_stays_at_the_floor(scenario, settings):
    found = run(scenario=scenario, **settings)
    assert found.promised and not winners(found)
    assert found.configured.floor == pytest.approx(258, abs=30)


@pytest.mark.long
def test_under_drop_no_attack_beats_what_the_sums_give_away():
    assert not winners(run(scenario="churn", **COMPLETE_DROP))


@pytest.mark.parametrize("wait_for", ["any", "all"])
def test_a_coalition_that_surrounds_the_victim_recovers_its_input_from_the_parts(wait_for):
    found = run(("r0", "r2"), wait_for=wait_for)
    assert not found.promised
    assert found.configured.attacks["sum_of_parts"].recovered == 1


@pytest.mark.parametrize(
    ("spoil", "scenario", "winner"),
    [
        (lambda draw, epoch, length: draw(0, length), "moving", "exact_states"),
        (lambda draw, epoch, length: bytes(length), "still", "exact_states"),
        (
            lambda draw, epoch, length: bytes(
                byte if at % 8 < 7 else byte % 8 for at, byte in enumerate(draw(epoch, length))
            ),
            "still",
            "statistical",
        ),
    ],
    ids=["one mask for all epochs", "no mask", "a short mask"],
)
def test_the_audit_catches_a_broken_mask(monkeypatch, spoil, scenario, winner):
    draw = MaskStream.draw
    monkeypatch.setattr(MaskStream, "draw", lambda self, *at: spoil(draw.__get__(self), *at[:2]))
    found = run(scenario=scenario)
    assert found.promised and winner in winners(found)


def test_the_command_shows_only_the_attacks_that_fit():
    fleet_file = str(DEMO_FLEET.with_name("demo_direct.yaml"))
    result = CliRunner().invoke(command, [fleet_file, "--samples", "128"])
    assert result.exit_code == 0
    assert "No leak found" in result.output and "Sum of parts" in result.output
    assert "As published" not in result.output and "Gcd" not in result.output


@pytest.mark.parametrize("scenario", ["still", pytest.param("churn", marks=pytest.mark.long)])
@pytest.mark.parametrize("settings", [{"masks": "fleet"}, {**line(6), "tolerance": 0.01}])
def test_under_fleet_masks_a_coalition_that_surrounds_the_victim_stays_at_the_floor(
    scenario, settings
):
    found = run(("r0", "r2", "r3", "r4"), scenario, **settings)
    assert found.promised and not winners(found)
    assert found.configured.floor == pytest.approx(204, abs=30)  # That of a sum of two.


def test_the_audit_catches_fleet_masks_that_are_zero(monkeypatch):
    monkeypatch.setattr(MaskStream, "draw", lambda self, epoch, length, *_: bytes(length))
    found = run(("r0", "r2"), **line(6), tolerance=0.01)
    assert found.promised and "exact_states" in winners(found)


@pytest.mark.long
@pytest.mark.parametrize(
    "settings",
    [{"size": 6, "topology": "regular", "on_link_loss": "drop"}, {"size": 8, "topology": "auto"}],
)
def test_with_cohorts_of_three_churn_gives_no_input_away(settings):
    settings = {**settings, "min_neighbors": 2}  # With one, the cuts do not force the victim out.
    assert run(scenario="churn", masks="fleet", **settings).configured.floor_recovered > 0.1
    found = run(scenario="churn", cohorts=3, **settings)
    assert found.configured.floor_recovered < 0.005 and not winners(found)
