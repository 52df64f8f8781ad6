"""`demo` and `run`, as a user starts them."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from ros_support import CLI, PATIENCE_S, wait_until

from consensus_ros.ros.local.domain import LocalDomain
from consensus_ros.ros.local.run import MAX_ROBOTS

TRIO = "fleet: lab\nrobots: [a, b, c]\nbound: 1000\n"
INPUTS = "a,1\nb,2\nc,6\n"


class Command(subprocess.Popen):
    """A verb with a home and a temporary folder of its own."""

    def __init__(self, folder, *words, fleet=None, inputs=None, **env):
        self.scratch = folder / "scratch"
        self.scratch.mkdir(parents=True)
        if fleet:
            (folder / "my fleet.yaml").write_text(fleet)
            (folder / "inputs.csv").write_text(inputs)
            words = ("run", "my fleet.yaml", "--inputs", "inputs.csv", *words)
        super().__init__(
            [*CLI, *words],
            cwd=folder,
            env={**os.environ, "TMPDIR": str(self.scratch), "ROS_HOME": str(self.scratch), **env},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def nodes(self):
        found = []
        for path in Path("/proc").glob("[0-9]*/cmdline"):
            try:
                if bytes(self.scratch) in path.read_bytes():
                    found.append(int(path.parent.name))
            except OSError:
                continue
        return found

    def finish(self, status):
        self.out, self.err = self.communicate(timeout=PATIENCE_S)
        assert self.returncode == status, self.err
        assert "Traceback" not in self.err
        assert self.nodes() == []
        assert list(self.scratch.iterdir()) == []
        return self

    def check_agreed(self, expected, robots, tolerance=1e-6):
        result = json.loads(self.finish(0).out)
        assert result["agreed"] and result["rounds"] > 0 and result["seconds"] > 0
        assert len(result["robots"]) == robots
        for robot in result["robots"].values():
            assert robot["agreed"] and robot["participants"] == robots
            assert robot["value"] == pytest.approx(expected, rel=0, abs=tolerance)


def test_the_demo_agrees_on_the_papers_average(tmp_path):
    demo = Command(tmp_path, "demo", "--json")
    demo.check_agreed([2936 / 6], robots=6)
    assert demo.err == ""


@pytest.mark.long
def test_negative_vectors_and_tiny_values_agree_in_two_runs_at_once(tmp_path):
    vectors = Command(
        tmp_path / "vectors",
        "--json",
        fleet="fleet: lab\nrobots: [a, b, c]\ndimension: 3\nbound: 1000\n",
        inputs="a,-1,-2.5,3\nb,-1000,0,4\nc,-1,-0.5,-13\n",
    )
    tiny = Command(
        tmp_path / "tiny",
        "--json",
        fleet="fleet: lab\nrobots: [a, b, c]\nbound: 1e-8\ntolerance: 1e-16\n",
        inputs="a,1e-9\nb,2e-9\nc,4.5e-9\n",
    )
    vectors.check_agreed([-334, -1, -2], robots=3)
    tiny.check_agreed([2.5e-9], robots=3, tolerance=1e-16)


@pytest.mark.long
def test_robots_named_like_booleans_agree_and_are_plotted(tmp_path):
    fleet = "fleet: lab\nrobots: [no, on, y]\nbound: 1000\non_link_loss: drop\n"
    run = Command(tmp_path, "--plot", "run.png", fleet=fleet, inputs="no,1\non,2\ny,9\n").finish(0)
    assert "4" in run.out
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_a_timeout_gives_status_1(tmp_path):
    run = Command(tmp_path, "--json", "--timeout", "0.01", fleet=TRIO, inputs=INPUTS).finish(1)
    assert json.loads(run.out)["agreed"] is False


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_leave_nothing_behind(tmp_path, number):
    demo = Command(tmp_path, "demo")
    wait_until(demo.nodes, "the first node")
    for _ in range(2):
        os.killpg(demo.pid, number)
    demo.finish(128 + number)


def test_the_nodes_do_not_outlive_a_killed_run(tmp_path):
    run = Command(tmp_path, fleet=TRIO, inputs=INPUTS)
    wait_until(lambda: len(run.nodes()) == 3, "the nodes")
    run.kill()
    run.communicate()
    wait_until(lambda: not run.nodes(), "the nodes to stop")


def test_a_dead_node_ends_the_run(tmp_path):
    run = Command(tmp_path, fleet=TRIO, inputs=INPUTS)
    os.kill(wait_until(run.nodes, "the first node")[0], signal.SIGKILL)
    assert "exited with status -9" in run.finish(1).err


@pytest.mark.parametrize(
    ("fleet", "inputs", "cause"),
    [
        (TRIO, "a,1\nb,2\n", "c"),
        (TRIO, "a,1\nb,2\nc,4321\n", "bound"),
        (TRIO + "topology: line\n", INPUTS, "min_neighbors"),
        (TRIO + "mode: continuous\n", INPUTS, "continuous"),
        (
            f"fleet: lab\nrobots: {[f'r{n}' for n in range(33)]}\n",
            "".join(f"r{n},1\n" for n in range(33)),
            "at most 32",
        ),
    ],
    ids=["missing", "too large", "exposed", "continuous", "too many"],
)
def test_bad_input_gives_one_line_and_status_2(tmp_path, fleet, inputs, cause):
    run = Command(tmp_path, "--json", fleet=fleet, inputs=inputs).finish(2)
    assert run.out == ""
    assert len(run.err.splitlines()) == 1
    assert cause in run.err and "4321" not in run.err


@pytest.mark.parametrize("verb", ["demo", "node"])
def test_without_ros_one_line_says_what_is_missing(tmp_path, verb):
    script = f"import sys; sys.modules['rclpy'] = None; {CLI[-1]}"
    done = subprocess.run(
        [sys.executable, "-c", script, verb], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1 and "ROS 2" in done.stderr


def test_reserved_domains_differ():
    domains = [LocalDomain() for _ in range(40)]
    for domain in domains:
        domain.close()
    assert len({domain.id for domain in domains}) == 40


def test_a_middleware_that_cannot_be_confined_is_refused_at_once(tmp_path):
    command = Command(tmp_path, "demo", RMW_IMPLEMENTATION="rmw_zenoh_cpp")
    command.finish(2)
    assert "RMW_IMPLEMENTATION=rmw_fastrtps_cpp" in command.err


@pytest.mark.long
def test_a_local_domain_has_room_for_the_largest_run_and_its_monitor(lab):
    code = "import rclpy, time; rclpy.init(); n = rclpy.create_node('n{}'); time.sleep(600)"
    processes = [lab.spawn([sys.executable, "-c", code.format(n)]) for n in range(MAX_ROBOTS + 1)]

    def all_found():
        assert [one.log for one in processes if one.poll() is not None] == []
        return len(lab.node.get_node_names()) == len(processes) + 1

    lab.until(all_found)
