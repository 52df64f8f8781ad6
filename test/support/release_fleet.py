"""Real nodes of a release and today's in one fleet, with keys that the release made."""

from pathlib import Path

from ros_support import CLI, NODE


class MixedFleet:
    """Wherever a method takes `old`, that chooses the release's program over today's."""

    def __init__(self, lab, release, inputs=None, **settings):
        self.lab, self.release = lab, release
        self.robots = lab.fleet(inputs, **settings).robots
        self.keys = lab.folder / "keys"
        added = [f"--add={robot}" for robot in self.robots if settings.get("robots") == "any"]
        self.run(True, "keys", lab.fleet_file, "--out", self.keys, *added)

    def spawn(self, old, *arguments):
        """Start a verb on the lab's domain."""
        return self.lab.spawn(
            [*(self.release.command("consensus-ros") if old else CLI), *arguments]
        )

    def run(self, old, *arguments):
        """Return what a verb printed."""
        process = self.spawn(old, *arguments)
        self.lab.until(lambda: process.poll() is not None, arguments[0])
        assert process.returncode == 0, process.log
        return process.log

    def start(self, robot, old, *ros_args, **parameters):
        self.start_each({robot: self.release if old else None}, *ros_args, **parameters)

    def start_all(self, old, **parameters):
        releases = {robot: self.release if robot in old else None for robot in self.robots}
        self.start_each(releases, **parameters)

    def start_each(self, releases, *ros_args, **parameters):
        """`releases` has each robot's, or None for today's."""
        for robot, release in releases.items():
            command = release.command("consensus_node") if release else NODE
            keystore = str(self.keys / robot)
            self.lab.start(robot, *ros_args, command=command, keystore=keystore, **parameters)
        for robot, release in releases.items():
            self._await_start(robot, release)

    def _await_start(self, robot, release):
        maps = Path(f"/proc/{self.lab.robots[robot].pid}/maps")
        # A status alone could be the last word of the process before.
        self.lab.until(
            lambda: self.lab.latest(robot).status and "libconsensus_ros" in maps.read_text(),
            f"{robot} to start",
        )
        assert (str((release or self.release).install) in maps.read_text()) == bool(release)
