"""A fleet of real agents on a simulated network and clock. One seed replays a whole run."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from random import Random
from typing import Any

from consensus_ros.crypto.group import require_library
from consensus_ros.crypto.identity import Authority, Identity
from consensus_ros.crypto.revocation import RevocationLists
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.values import check_vector, split_input
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.aggregator import Aggregator, Encoded
from consensus_ros.protocol.aggregator_factory import make_aggregator
from consensus_ros.protocol.base.actions import Actions, Job
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast
from consensus_ros.protocol.base.messages import Message, Piece, ends
from consensus_ros.protocol.base.report import Result
from consensus_ros.protocol.base.steps import Program, StepOutcome
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.link.link_table import LinkTable
from consensus_ros.protocol.link.robot_context import RobotContext
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.runtime.event_loop import EventLoop
from consensus_ros.runtime.live_input import Reading
from consensus_ros.runtime.step_queue import Fate, StepQueue
from consensus_ros.sim.fleet_state import FleetState
from consensus_ros.sim.network import Network
from consensus_ros.sim.plaintext import PlainCipher, PlainSigner
from consensus_ros.sim.program import SimulatedProgram
from consensus_ros.sim.tracer import WorldTracer


class Process(EventLoop):
    """One run of a robot's node, on the world's network and clock."""

    def __init__(self, world: "World", agent: Agent) -> None:
        steps = StepQueue(self._note_fate) if agent.fleet.takes_steps else None
        super().__init__(agent, steps, workers=0)
        self._world, self._alarm_at, self._is_running = world, math.inf, True
        if steps:
            steps.attach(agent, world.now)

    def give(self, values: Sequence[float], tag: int, follows_a_gap: bool) -> None:
        world, agent, now = self._world, self.agent, self._world.now
        lie = world.false_inputs[agent.robot](values) if agent.robot in world.false_inputs else {}
        if world.programs:
            fixed = (
                lie[""].fixed if lie else world.layout.to_fixed(check_vector(agent.fleet, values))
            )
            request = world.programs[agent.robot].request(agent, fixed, tag)
            world.tracer.requested(agent.robot, request)
            agent.request_step(request, Program.LIVE, now)
        elif self.steps:
            given: Any = lie.get("", values)
            self.steps.put(Reading(given, tag, now, math.inf, (), follows_a_gap), now)
        elif lie:
            for name, encoded in lie.items():
                agent.set_sum_input(name, encoded, now, tag)
        else:
            agent.set_input(self.own_part(values), now, tag)
        self.step(now)

    def own_part(self, values: Sequence[float]) -> Sequence[float]:
        """Of an input for the world's fleet. This process's file may lack some own sums."""
        fleet, whole = self.agent.fleet, self._world.fleet
        if not whole.has_own_sums or len(values) == fleet.dimension:
            return values
        places = {one.name: place for one, place in whole.parts}
        return [number for one in fleet.quantities for number in values[places[one.name]]]

    def kill(self) -> None:
        self._is_running = False

    def step(self, now: float) -> None:
        if self._is_running:
            self._workers = self.agent.least_workers if self._world.job_s else 0
            super().step(now)

    def _store(self, revocations: RevocationLists) -> None:
        self._world.at(self._world.now, self._run_store, revocations)

    def _send(self, packet: Message) -> None:
        self._world.transmit(packet)

    def _broadcast(self, message: Broadcast) -> None:
        self._world.announce(message, self.agent.robot)

    def _compute(self, job: Job) -> None:
        self._world.at(self._world.now + self._world.job_s, self._run_job, job)

    def _publish(self, actions: Actions, now: float) -> None:
        world, agent = self._world, self.agent
        if actions.notices:
            world.notices[agent.robot].extend(actions.notices)
        for result in actions.results:
            world.tracer.of_sum(result.sum_name).published(agent, result)
            world.on_result(agent.robot, result)
        for outcome in actions.outcomes:
            world.conclude(agent.robot, outcome)
        for name in world.fleet.sums:
            world.tracer.of_sum(name).polled(agent, now)

    def _set_alarm(self, wake_at: float) -> None:
        if wake_at < self._alarm_at:
            self._alarm_at = max(wake_at, self._world.now)
            self._world.at(self._alarm_at, self._ring)

    def _ring(self) -> None:
        if self._world.now >= self._alarm_at:
            self._alarm_at = math.inf
            self.step(self._world.now)

    def _run_job(self, job: Job) -> None:
        if self._is_running:
            job()
            self.finish_job(self._world.now)

    def _run_store(self, revocations: RevocationLists) -> None:
        if self._is_running:
            folders, robot = self._world.revocations, self.agent.robot
            folders[robot] = folders.get(robot, RevocationLists()).merge(revocations.by_owner)
            self.finish_store(revocations, self._world.now)

    def _note_fate(self, reading: Reading, fate: Fate, now: float) -> None:
        world, robot = self._world, self.agent.robot
        if reading.tag == world.inputs[robot][1]:
            world.spent.add(robot)
        if fate is not Fate.COUNTED:
            world.tracer.dropped(self.agent, fate)
            world.on_dropped(robot, reading.tag, fate)


class World(FleetState):
    """Robots are off until `start`. Each job takes `job_s` of simulated time.

    Beacons change nothing on fixed links, so there robots are `mute` unless a scenario says not.
    Each owner gets a throwaway authority, and `fleet` pins those. Where steps are `numbered`, as
    they must be under `step_timeout`, each input is for the present step of one of the `programs`.
    """

    def __init__(
        self,
        fleet: Fleet,
        *,
        seed: int = 0,
        plaintext: bool = False,
        tracer: WorldTracer | None = None,
        numbered: bool = False,
    ) -> None:
        require_library(fleet)
        super().__init__()
        self.job_s = 0.0
        self.mute = not fleet.auto
        self.network = Network()
        self.tracer = tracer or WorldTracer()
        self.rng = Random(seed)
        self.authorities = {
            owner: Authority.generate(fleet.name, self.rng, owner) for owner in fleet.owner_names
        }
        self.fleet = self._pinned(fleet)
        self.identities = {robot: self.issue(robot) for robot in fleet.robots}
        self.processes: dict[str, list[Process]] = {robot: [] for robot in fleet.robots}
        # By robot, what it makes of each of its packets. It signs that, or must seal it.
        self.lies: dict[str, Callable[[Any], Message]] = {}
        # By robot, what it adds to each sum for an input, which nothing then checks.
        self.false_inputs: dict[str, Callable[[Sequence[float]], Mapping[str, Encoded]]] = {}
        self.beacon_lies: dict[str, Callable[[Beacon], Beacon]] = {}
        # Under `wait_for: all`, the robots whose latest input is in a result, or has been dropped.
        self.spent: set[str] = set()
        self.on_result: Callable[[str, Result], None] = lambda robot, result: None
        self.on_dropped: Callable[[str, int, Fate], None] = lambda robot, tag, fate: None
        self.on_outcome: Callable[[str, StepOutcome], None] = lambda robot, outcome: None
        self.programs: dict[str, SimulatedProgram] = {}
        if numbered or fleet.step_timeout_s:
            self.programs = {robot: SimulatedProgram(robot) for robot in fleet.robots}
            self.layout = Layout(fleet)
        self.on_broadcast: Callable[[str, Broadcast], None] = lambda robot, message: None
        self.revocations: dict[str, RevocationLists] = {}  # As in each robot's key folder.
        self.signer = PlainSigner if plaintext else Signer
        self._cipher = PlainCipher if plaintext else Cipher
        self.notices: dict[str, deque[str]] = defaultdict(lambda: deque(maxlen=64))  # By robot.
        self._events: list[tuple[float, int, Callable[..., object], tuple[object, ...]]] = []
        self._order = count()
        self._tags = count(1)

    @property
    def agents(self) -> dict[str, Agent]:
        return {robot: running[-1].agent for robot, running in self.processes.items() if running}

    def issue(self, robot: str) -> Identity:
        """A new key from the authority of the robot's owner."""
        return self.authorities[self.fleet.owner_of(robot)].issue(robot, self.rng)

    def add_robot(self, robot: str) -> None:
        """Certify one that the roster lacks, as `robots: any` allows."""
        self.identities[robot], self.processes[robot] = self.issue(robot), []
        if self.programs:
            self.programs[robot] = SimulatedProgram(robot)

    def remove_robot(self, robot: str) -> None:
        """Switch it off for good."""
        self.kill(robot)
        self.inputs.pop(robot, None)

    def start(
        self, robot: str, values: Sequence[float] | None = None, *, fleet: Fleet | None = None
    ) -> Agent:
        """Start a process, with the robot's last input by default, beside any that runs."""
        fleet, identity = self._pinned(fleet) if fleet else self.fleet, self.identities[robot]
        rng = Random(self.rng.getrandbits(64))
        agent = Agent(
            fleet,
            identity,
            rng,
            revocations=self.revocations.get(robot),
            mute=self.mute,
            signer=self.signer,
            aggregator=self.make_aggregator,
        )
        process = Process(self, agent)
        self.processes[robot].append(process)
        if values is None and robot in self.inputs.keys() - self.spent - self.without_input:
            values = self.inputs[robot][0]
        if values is None:
            if self.has_program(robot):
                agent.request_step(None, Program.LIVE, self.now)
            process.step(self.now)
        else:
            self.set_input(robot, values)
        return agent

    def make_aggregator(self, context: RobotContext, links: LinkTable) -> Aggregator:
        return make_aggregator(context, links, cipher=self._cipher, tracer=self.tracer)

    def start_all(self, inputs: Mapping[str, Sequence[float]]) -> None:
        for robot in self.fleet.robots:
            if robot in inputs:
                self.start(robot, inputs[robot])

    def kill(self, robot: str) -> None:
        """End the robot's oldest process, if it has one."""
        if self.processes[robot]:
            self.processes[robot].pop(0).kill()

    def set_input(self, robot: str, values: Sequence[float], follows_a_gap: bool = False) -> None:
        """Change a robot's input, or queue one for its next step. One that is off keeps it."""
        tag = next(self._tags)
        self.inputs[robot] = values, tag
        self.spent.discard(robot)
        self.without_input.discard(robot)
        for name, part in split_input(self.fleet, values).items():
            self.tracer.of_sum(name).given(robot, part, tag)
        for process in self.processes[robot][-1:]:
            process.give(values, tag, follows_a_gap)

    def has_program(self, robot: str) -> bool:
        return robot in self.programs and self.programs[robot].state is Program.LIVE

    def kill_program(self, robot: str) -> None:
        """Its node goes on, and notices at once."""
        self.spent.add(robot)
        self._set_program(robot, replace(self.programs[robot], state=Program.GONE))

    def start_program(self, robot: str, number: int) -> None:
        """In place of any that runs. It gives no input yet."""
        self.spent.add(robot)
        self._set_program(robot, SimulatedProgram(f"{robot} {next(self._tags)}", number))

    def conclude(self, robot: str, outcome: StepOutcome) -> None:
        self.tracer.concluded(robot, outcome)
        if outcome.request.tag == self.inputs[robot][1] and robot not in self.spent:
            self.programs[robot].take(outcome)
            self.spent.add(robot)
            self.on_outcome(robot, outcome)

    def drop_input(self, robot: str) -> None:
        """Let a robot's input go stale, as when its sensor fails. Steps have no such thing."""
        if robot not in self.without_input:
            self.without_input.add(robot)
            values, tag = self.inputs[robot]
            for process in self.processes[robot]:
                process.agent.set_input(
                    process.own_part(values), self.now, tag, expires_at=self.now
                )
                process.step(self.now)

    def refill(self, inputs: Mapping[str, Sequence[float]]) -> None:
        """Give these inputs to the robots that await one for their next step."""
        for robot in sorted(self.spent):
            self.set_input(robot, inputs[robot])

    def rejoin(self, robot: str) -> None:
        """Let a robot's input lapse and come back, which starts a new era and epoch."""
        for process in self.processes[robot][-1:]:
            # Under `masks: fleet`, it takes a new session to do that.
            for link in process.agent.links.values() if self.fleet.has_fleet_masks else ():
                link.abort()
            if self.programs:
                process.step(self.now)
                return
            values, tag = self.inputs[robot]
            queued = process.steps.waiting[0] if process.steps and process.steps.waiting else None
            given = (queued.values, self.now, queued.tag) if queued else (values, self.now, tag)
            process.agent.set_input(*given, expires_at=self.now)
            process.step(self.now)
            if queued:
                process.agent.set_input(*given)
            self.set_input(robot, values)

    def wake(self, robot: str) -> None:
        """Let a robot send what a scenario has put in its engine."""
        for process in self.processes[robot]:
            process.step(self.now)

    def cut(self, one: str, other: str) -> None:
        self.network.cuts |= {(one, other), (other, one)}

    def mend(self, one: str, other: str) -> None:
        self.network.cuts -= {(one, other), (other, one)}

    def deliver(self, packet: Message, sender: str, receiver: str) -> None:
        """Hand a packet to a robot now, as if on the topic from `sender`."""
        for process in self.processes.get(receiver, ()):
            process.receive([(packet, sender)], self.now)

    def broadcast(self, message: Broadcast, sender: str, receivers: Iterable[str] = ()) -> None:
        """Hand a broadcast now to these robots, or to all, where the network lets it through."""
        network = self.network
        for receiver in () if network.loses_broadcasts else receivers or self.processes:
            if network.loses(message, (sender, receiver), self.rng):
                continue
            for process in self.processes[receiver]:
                process.receive([(message, "")], self.now)

    def at(self, time_s: float, action: Callable[..., object], *arguments: object) -> None:
        heapq.heappush(self._events, (time_s, next(self._order), action, arguments))

    def run_event(self) -> object:
        """Run the next event alone, and return its first argument, such as a packet."""
        self.now, _, action, arguments = heapq.heappop(self._events)
        action(*arguments)
        return arguments and arguments[0]

    def run_for(self, seconds: float) -> None:
        end, events = self.now + seconds, self._events
        while events and events[0][0] <= end:
            self.now, _, action, arguments = heapq.heappop(events)
            action(*arguments)
        self.now = end

    def run_until(
        self, condition: Callable[[], bool], limit_s: float, step_s: float = 0.02
    ) -> bool:
        """Run until the condition holds, or give up after `limit_s` and return False."""
        end = self.now + limit_s
        while not condition():
            if self.now >= end:
                return False
            self.run_for(step_s)
        return True

    def take_notices(self, robot: str) -> list[str]:
        """The robot's latest lines for the operator, since the last call."""
        return list(self.notices.pop(robot, ()))

    def announce(self, message: Broadcast, sender: str) -> None:
        """Put a robot's broadcast on the network."""
        if sender in self.beacon_lies and isinstance(message, Beacon):
            lie = self.beacon_lies[sender](message)
            message = lie._replace(signature=self._signer_of(sender).sign(lie))
        self.on_broadcast(sender, message)
        delay_s = self.network.delay_s + self.network.jitter_s * self.rng.random()
        self.at(self.now + delay_s, self.broadcast, message, sender)

    def _set_program(self, robot: str, program: SimulatedProgram) -> None:
        self.programs[robot] = program
        for process in self.processes[robot]:
            process.agent.request_step(None, program.state, self.now)
            process.step(self.now)

    def _pinned(self, fleet: Fleet) -> Fleet:
        keys = {owner: authority.trust.key for owner, authority in self.authorities.items()}
        return fleet.with_authorities(keys)

    def _signer_of(self, robot: str) -> Signer:
        return self.signer(self.fleet, self.identities[robot])

    def transmit(self, packet: Message) -> None:
        """Put a robot's packet on the network."""
        sender, receiver = ends(packet)
        told = packet
        if sender in self.lies:
            told = self.lies[sender](packet)
            if not isinstance(told, Piece):
                told = told._replace(signature=self._signer_of(sender).sign(told))
        self.tracer.sent(told)
        for delay_s in self.network.delays(packet, self.rng):
            self.at(self.now + delay_s, self.deliver, told, sender, receiver)
