"""Two processors get the same bits from the same inputs. `make test-arm64` provides the second."""

import json
import os
import platform
import subprocess

import platform_results
import pytest
from platform_results import CASES, fleet_of, results

from consensus_ros.sim.run import random_inputs

OTHER_PYTHON = os.environ.get("CONSENSUS_TEST_OTHER_PYTHON")


@pytest.fixture(scope="module")
def inputs():
    """Drawn on one side only, since a draw may use the C library."""
    seeds = {case: 10 if CASES[case]["protocol"] == "direct" else 2 for case in CASES}
    return {case: [random_inputs(fleet_of(case), n) for n in range(seeds[case])] for case in CASES}


@pytest.fixture(scope="module")
def theirs(inputs):
    # The emulated Python's home would mislead the other.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONHOME"}
    command = [OTHER_PYTHON, platform_results.__file__]
    printed = subprocess.check_output(command, input=json.dumps(inputs), text=True, env=environment)
    answer = json.loads(printed)
    if answer["machine"] == platform.machine():
        pytest.skip(f"both Pythons run on {platform.machine()}")
    return answer["results"]


@pytest.mark.skipif(not OTHER_PYTHON, reason="there is no second processor; run make test-arm64")
@pytest.mark.parametrize("case", CASES)
def test_results_have_the_same_bits_on_another_processor(theirs, inputs, case):
    assert results(case, inputs[case]) == theirs[case]


@pytest.mark.parametrize("case", CASES)
def test_every_case_describes_a_fleet(case):
    """So that a kind with new settings fails here, where the comparison is skipped."""
    assert fleet_of(case).robots
