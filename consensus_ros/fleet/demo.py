"""Where the demo's files are: the paper's six values, on a ring."""

from pathlib import Path


def share_folder() -> Path:
    """Return the folder with `package.xml` and `config/`, whether ROS is there to ask or not."""
    here = Path(__file__).resolve()
    checkout = here.parents[2]
    # colcon and pip both put `share` in a prefix somewhere above the Python package.
    folders = [checkout, *(prefix / "share" / "consensus_ros" for prefix in here.parents)]
    return next((folder for folder in folders if (folder / "package.xml").is_file()), checkout)


DEMO_FLEET = share_folder() / "config" / "demo.yaml"
DEMO_INPUTS = DEMO_FLEET.with_name("demo.csv")
