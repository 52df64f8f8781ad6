"""The training example, run as its guide says."""

import re
import sys

import pytest
from control_support import SHARE

pytest.importorskip("sklearn", reason="scikit-learn is not installed")


@pytest.mark.long
def test_the_fleet_loses_a_robot_takes_it_back_and_learns_nearly_as_well_as_one_machine(lab):
    script = SHARE / "examples" / "training" / "train.py"
    process = lab.spawn([sys.executable, script, "--seconds-per-step", 0.4])
    assert process.wait(600) == 0
    assert "the same model, trained on 1447 images" in process.log
    fleet, central = map(float, re.findall(r"([\d.]+)%", process.log))
    assert fleet > central - 10 > 80
    assert (lab.folder / "training.png").read_bytes().startswith(b"\x89PNG")
