"""Robots that run the engine's beacons and choice of links, but no sessions and no sums.

A thousand whole engines would each hold the links of all the others. Here a link is live as soon as
both ends have chosen it.
"""

from types import SimpleNamespace

from consensus_ros.crypto.identity import Authority
from consensus_ros.fleet.file import make_fleet
from consensus_ros.protocol.base.actions import EventQueue
from consensus_ros.protocol.base.report import Report, Status
from consensus_ros.protocol.discovery.discovery import Discovery
from consensus_ros.protocol.link.capabilities import draw_boot
from consensus_ros.protocol.link.health import LinkHealth
from consensus_ros.protocol.link.hello_limits import TwinDetector
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.sim.plaintext import PlainSigner

STEP_S = 0.05
REPORT = Report(Status.AGREED, "", None, 0, 0)
LIVE = SimpleNamespace(
    session=SimpleNamespace(peer_boot=None),
    handshake=SimpleNamespace(is_confirmed=True),
    twins=TwinDetector(0),
    health=LinkHealth(),
    is_live=lambda now: False,
    half_works=lambda now: False,
)


class Crowd:
    def __init__(self, size, rng):
        fleet = make_fleet(fleet="crowd", robots="any", protocol="direct")
        authority = Authority.generate(fleet.name, rng)
        self.now, self.beacons = 0.0, 0
        self._live = {f"r{place}": {} for place in range(size)}
        self._chosen = {robot: set() for robot in self._live}
        self._graph, self._robots, self._events = {}, {}, EventQueue()
        for robot, live in self._live.items():
            signer = PlainSigner(fleet, authority.issue(robot, rng))
            context = RobotContext(fleet, robot, draw_boot(rng), signer, rng, self._events)
            self._robots[robot] = Discovery(context, live, is_mute=False)

    @property
    def links(self):
        return [(robot, peer) for robot, peers in self._live.items() for peer in peers]

    def run_for(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.now += STEP_S
            self._step(self.now)

    def _step(self, now):
        for robot, discovery in self._robots.items():
            if now >= discovery.select_at:
                self._chosen[robot] = discovery.select(self._graph, True, now)
            discovery.broadcast(lambda now: REPORT, now)
        for beacon in self._events.drain(now).broadcasts:
            self.beacons += 1
            for discovery in self._robots.values():
                discovery.receive(beacon, now)
        graph = {
            robot: sorted(peer for peer in peers if robot in self._chosen[peer])
            for robot, peers in self._chosen.items()
        }
        if graph != self._graph:
            self._graph = graph
            for robot, live in self._live.items():
                live.clear()
                live.update(dict.fromkeys(graph[robot], LIVE))
