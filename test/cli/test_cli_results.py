import json

import numpy as np
import pytest

from consensus_ros.cli.plot import draw, save_plot
from consensus_ros.cli.results import finish
from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.base.fleet_outcome import Outcome
from consensus_ros.protocol.base.report import Report, Result, Status
from consensus_ros.sim.run import simulate

ROBOTS = ["_a", "b", "c" * 64]
FLEET = make_fleet(fleet="f", robots=ROBOTS, bound=1000)
WAITING = Report(Status.WAITING_FOR_ROBOTS, "waiting for [bold]b :smile:", None, 0, 0)
STUCK = Outcome(False, 0, 0.0, dict.fromkeys(ROBOTS, WAITING))


def agreed_on(*value):
    report = Report(Status.AGREED, "agreed", Result(value, 4, 5e-7, 3, 0, 45, 1.2), 4, 50)
    return Outcome(True, 45, 1.2, dict.fromkeys(ROBOTS, report))


def test_json_of_an_agreement(capsys):
    finish(FLEET, agreed_on(1 / 3), as_json=True, plot=None)
    robot = {
        "agreed": True,
        "value": [1 / 3],
        "participants": 3,
        "epoch": 4,
        "error_bound": 5e-7,
        "status": "agreed",
        "detail": "agreed",
    }
    robots = dict.fromkeys(ROBOTS, robot)
    printed = json.loads(capsys.readouterr().out)
    assert printed == {"agreed": True, "rounds": 45, "seconds": 1.2, "robots": robots}


@pytest.mark.parametrize(
    ("tolerance", "value", "text"),
    [
        (1e-6, (2936 / 6, -1e-9), " 489.333333, 0.000000 "),
        (1e-15, (1.23456789e-9,), " 1.234568e-09 "),
        (0.05, (-0.126,), " -0.13 "),
    ],
)
def test_the_table_shows_the_digits_that_were_agreed(capsys, tolerance, value, text):
    fleet = make_fleet(fleet="f", robots=ROBOTS, bound=1, tolerance=tolerance)
    finish(fleet, agreed_on(*value), as_json=False, plot=None)
    printed = capsys.readouterr().out
    assert printed.count(text) == 3
    assert all(robot in printed for robot in ROBOTS)


@pytest.mark.parametrize("as_json", [False, True])
def test_no_agreement_is_status_1_with_the_reason_in_plain_text(capsys, tmp_path, as_json):
    with pytest.raises(SystemExit, match="1"):
        finish(FLEET, STUCK, as_json=as_json, plot=tmp_path / "stuck.svg")
    assert WAITING.detail in capsys.readouterr().out
    assert "No round ran" in (tmp_path / "stuck.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(("protocol", "scale"), [("paper", "linear"), ("private", "symlog")])
def test_the_plot_follows_each_robot_to_the_average(tmp_path, protocol, scale):
    fleet = make_fleet(fleet="f", robots=ROBOTS, bound=1000, protocol=protocol)
    inputs = dict(zip(ROBOTS, [100, 200, 900], strict=True))
    outcome = simulate(fleet, inputs, plaintext=True, trace=True)
    graph, states, errors = draw(fleet, outcome).axes
    assert len(graph.collections[0].get_segments()) == 3
    assert (states.get_yscale(), errors.get_yscale()) == (scale, "log")
    *curves, _average = [line for line in states.lines if line.get_marker() == "None"]
    assert [line.get_ydata()[-1] for line in curves] == pytest.approx([400] * 3)
    starts = [abs(outcome.traces[robot][0].state[0] - 400) for robot in ROBOTS]
    assert [line.get_ydata()[0] for line in errors.lines[:3]] == pytest.approx(starts)
    (marks,) = [one for one in states.collections if one.get_label() == "inputs"]
    assert sorted(marks.get_offsets()[:, 1]) == [100, 200, 900]
    save_plot(fleet, outcome, tmp_path / "run.svg")
    assert ">_a<" in (tmp_path / "run.svg").read_text(encoding="utf-8")


def test_a_large_grid_is_laid_out_without_overlap():
    fleet = make_fleet(fleet="f", robots=[f"r{i}" for i in range(100)], topology="grid", columns=10)
    graph = draw(fleet, Outcome(False, 0, 0.0, {})).axes[0]
    points = np.asarray(graph.collections[1].get_offsets())
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    assert distances[~np.eye(100, dtype=bool)].min() > 0.5
    assert not graph.texts
