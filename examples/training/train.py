"""Four robots train one model on images that never leave them. One is killed, and returns.

It plots the fleet beside central training and each robot alone. For those it reads all the robots'
images, which only an example can do.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import digits
import numpy as np
from matplotlib.figure import Figure

from consensus_ros.ros.local_fleet import LocalFleet

HERE = Path(__file__).parent
STEPS, KILLED_AT, RESTARTED_AT = 120, 30, 45
WATCHED, KILLED = "ada", "dot"


def run_fleet(seconds_per_step):
    """Returns what the watched robot has printed, and the last checksum of each robot."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Four learners share the cores.
    with LocalFleet(HERE / "fleet.yaml") as local:

        def start(robot):
            files = [local.parameters(robot)[key] for key in ("fleet_file", "robot", "keystore")]
            command = [sys.executable, HERE / "learner.py", *files, STEPS, seconds_per_step]
            return subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)

        learners, lines, is_off = {robot: start(robot) for robot in local.fleet.robots}, [], False
        try:
            for line in learners[WATCHED].stdout:
                lines.append(json.loads(line))
                if is_off != (KILLED_AT <= lines[-1][0] < RESTARTED_AT):
                    is_off = not is_off
                    print(f"Step {lines[-1][0]}: {'killing' if is_off else 'starting'} {KILLED}.")
                    learners[KILLED].kill()
                    learners[KILLED].wait()
                    learners[KILLED] = learners[KILLED] if is_off else start(KILLED)
            others = [one.communicate()[0] for robot, one in learners.items() if robot != WATCHED]
            if any(one.wait() for one in learners.values()):
                sys.exit("A learner has failed.")
        finally:
            for learner in learners.values():
                learner.kill()
    return np.array(lines), {lines[-1][3], *(json.loads(one.splitlines()[-1])[3] for one in others)}


def curve(data, test):
    model, rng, scores = digits.START, np.random.default_rng(0), []
    for _ in range(STEPS):
        model = digits.train(model, *data, rng)
        scores.append(digits.accuracy(model, *test))
    return scores


def draw(lines, plot):
    data = digits.load()
    test, every = data.pop("test"), np.arange(1, STEPS + 1)
    pooled = [np.concatenate(columns) for columns in zip(*data.values(), strict=True)]
    steps, scores, images, _ = lines.T
    figure = Figure(figsize=(9, 4), constrained_layout=True)
    axes = figure.subplots()
    away = steps[(images < len(pooled[1])) & (steps > KILLED_AT)]
    axes.axvspan(away.min() - 1, away.max(), color="C3", alpha=0.1, label=f"{KILLED} is off")
    for robot, own in data.items():
        axes.plot(
            every, curve(own, test), color="0.7", label="each alone" if robot == WATCHED else ""
        )
    central = curve(pooled, test)
    axes.plot(every, central, color="C0", label="central training")
    axes.plot(steps, scores, color="C1", linewidth=2.5, label="the fleet, in private")
    axes.set(xlabel="Step", ylabel="Accuracy on unseen digits", xlim=(0, STEPS), ylim=(0, 1))
    axes.legend(loc="lower center", ncol=4)
    figure.savefig(plot, dpi=110)
    return central[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--plot", default="training.png", help="the picture to write")
    parser.add_argument("--seconds-per-step", type=float, default=0.2)
    arguments = parser.parse_args()
    lines, checksums = run_fleet(arguments.seconds_per_step)
    central = draw(lines, arguments.plot)
    same = "the same model" if len(checksums) == 1 else "different models"
    print(f"The robots end on {same}, trained on {lines[-1][2]:.0f} images.")
    print(f"Its accuracy is {lines[-1][1]:.1%}, and centrally {central:.1%}. See {arguments.plot}.")


if __name__ == "__main__":
    main()
