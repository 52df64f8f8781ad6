"""Draws tracks.png from three runs of rendezvous.launch.py.

Needs launch_ros. With the package built and sourced: python docs/images/draw_tracks.py
"""

import os
import signal
import subprocess
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import rclpy
from nav_msgs.msg import Odometry

from consensus_ros.fleet.file import load_fleet
from consensus_ros.ros.local.domain import LocalDomain

HERE = Path(__file__).parent
ROBOTS = load_fleet(HERE.parents[1] / "config" / "rendezvous.yaml").robots
RUNS = {
    "Holonomic, meeting": [],
    "Holonomic, formation": ["formation_radius:=0.8"],
    "Differential drive, formation": ["formation_radius:=0.8", "drive:=differential"],
}
TIMEOUT_S = 180


def has_settled(track):
    return len(track) > 60 and abs(track[-1] - track[-60]) < 3e-3 < abs(track[-1] - track[0])


def record(arguments):
    """Each robot's positions, as x + iy, until all stand still."""
    node = rclpy.create_node("recorder")
    tracks = {robot: [] for robot in ROBOTS}
    for robot, track in tracks.items():

        def note(odometry, track=track):
            track.append(complex(odometry.pose.pose.position.x, odometry.pose.pose.position.y))

        node.create_subscription(Odometry, f"/{robot}/odom", note, 100)
    command = ["ros2", "launch", "--noninteractive", "consensus_ros", "rendezvous.launch.py"]
    launch = subprocess.Popen([*command, *arguments], stdout=subprocess.DEVNULL)
    deadline = time.monotonic() + TIMEOUT_S
    try:
        while not all(map(has_settled, tracks.values())):
            if time.monotonic() > deadline or launch.poll() is not None:
                raise SystemExit("The robots did not settle.")
            rclpy.spin_once(node, timeout_sec=0.1)
    finally:
        launch.send_signal(signal.SIGINT)
        launch.wait()
        node.destroy_node()
    return {robot: np.array(track) for robot, track in tracks.items()}


def draw(axes, title, tracks):
    for robot, track in tracks.items():
        (line,) = axes.plot(track.real, track.imag, label=robot)
        axes.plot(track[0].real, track[0].imag, "o", color=line.get_color(), fillstyle="none")
        axes.plot(track[-1].real, track[-1].imag, "o", color=line.get_color())
    starts, ends = (np.array([track[index] for track in tracks.values()]) for index in (0, -1))
    axes.plot(
        starts.mean().real, starts.mean().imag, "k+", markersize=14, label="starting centroid"
    )
    axes.grid(alpha=0.3)
    drift = abs(ends.mean() - starts.mean())
    axes.set(title=f"{title}\ncentroid moved {drift:.2f} m", xlabel="x (m)", aspect="equal")


def main():
    domain = LocalDomain()
    environment = domain.environment()
    os.environ.clear()
    os.environ.update(environment)
    rclpy.init()
    figure, panels = plt.subplots(
        1, len(RUNS), figsize=(11, 4.3), sharex=True, sharey=True, constrained_layout=True
    )
    for axes, (title, arguments) in zip(panels, RUNS.items(), strict=True):
        draw(axes, title, record(arguments))
    panels[0].set_ylabel("y (m)")
    panels[0].legend(fontsize="small")
    figure.savefig(HERE / "tracks.png", dpi=100, bbox_inches="tight")
    rclpy.shutdown()
    domain.close()


if __name__ == "__main__":
    main()
