"""Where the demo's files are: the paper's six values, on a ring."""

from pathlib import Path


def _config_folder() -> Path:
    here = Path(__file__).resolve()
    checkout = here.parents[2] / "config"
    # colcon and pip both put `share` in a prefix somewhere above the Python package.
    installed = [prefix / "share" / "consensus_ros" / "config" for prefix in here.parents]
    if (checkout.parent / "package.xml").is_file():
        return checkout
    return next((folder for folder in installed if folder.is_dir()), checkout)


DEMO_FLEET = _config_folder() / "demo.yaml"
DEMO_INPUTS = DEMO_FLEET.with_name("demo.csv")
