"""A fleet of real agents on a simulated network and clock. One seed replays a whole run."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from random import Random
from typing import Any

from consensus_ros.crypto.identity import Authority
from consensus_ros.crypto.revocation import RevocationList
from consensus_ros.fleet.model import Fleet
from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.aggregator import Job
from consensus_ros.protocol.aggregator_factory import Tracer, make_aggregator
from consensus_ros.protocol.base.broadcasts import Beacon, Broadcast
from consensus_ros.protocol.base.messages import Message, Piece, ends
from consensus_ros.protocol.base.report import Dropped, Report, Result
from consensus_ros.protocol.exchange.cipher import Cipher
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.sim.plaintext import PlainCipher, PlainSigner


@dataclass
class Network:
    """What happens to packets. A scenario may change any of it at any time."""

    loss: float = 0.0
    duplicates: float = 0.0
    delay_s: float = 0.002
    jitter_s: float = 0.0
    stragglers: float = 0.0  # The share of packets that come up to `straggle_s` later still.
    straggle_s: float = 0.0
    loses_broadcasts: bool = False
    cuts: set[tuple[str, str]] = field(default_factory=set)  # From sender to receiver.
    out_of_range: frozenset[tuple[str, str]] = frozenset()  # Cuts that no healing mends.
    lags: dict[str, float] = field(default_factory=dict)  # By sender, a further delay.
    # By sender and receiver, a test of which packets that direction loses.
    filters: dict[tuple[str, str], Callable[[Any], bool]] = field(default_factory=dict)
    broadcast_filters: dict[tuple[str, str], Callable[[Any], bool]] = field(default_factory=dict)

    def blocks(self, way: tuple[str, str]) -> bool:
        return way in self.cuts or way in self.out_of_range

    def loses(self, message: Broadcast, way: tuple[str, str], rng: Random) -> bool:
        is_filtered = way in self.broadcast_filters and self.broadcast_filters[way](message)
        return self.blocks(way) or is_filtered or bool(self.loss and rng.random() < self.loss)

    def delays(self, packet: Message, rng: Random) -> list[float]:
        """When each copy of a packet arrives."""
        way = ends(packet)
        if self.blocks(way) or (way in self.filters and self.filters[way](packet)):
            return []
        if rng.random() < self.loss:
            return []
        delays = [self.delay_s + self.jitter_s * rng.random() + self.lags.get(way[0], 0.0)]
        if self.stragglers and rng.random() < self.stragglers:
            delays[0] += self.straggle_s * rng.random()
        if self.duplicates and rng.random() < self.duplicates:
            delays.append(delays[0] + (self.delay_s + self.straggle_s) * rng.random() ** 3)
        return delays


class WorldTracer(Tracer):
    """An observer of every agent, which also sees what they send and publish."""

    def given(self, robot: str, values: Sequence[float], tag: int) -> None:
        """A robot is about to get an input."""

    def sent(self, packet: Message) -> None:
        """A packet has left an agent, and may yet be lost."""

    def polled(self, agent: Agent, now: float) -> None:
        """An agent has done all that it can for now."""

    def published(self, agent: Agent, result: Result) -> None:
        """An agent has agreed in an epoch."""

    def dropped(self, agent: Agent, dropped: Dropped) -> None:
        """An agent has left an input out of its steps."""


@dataclass(eq=False)
class Process:
    agent: Agent
    alarm_at: float = math.inf
    running: bool = True
    busy: bool = False


class World:
    """Robots are off until `start`. Each Paillier job takes `job_s` of simulated time.

    Beacons change nothing on fixed links, so there robots are `mute` unless a scenario says not.
    """

    def __init__(
        self,
        fleet: Fleet,
        *,
        seed: int = 0,
        plaintext: bool = False,
        tracer: WorldTracer | None = None,
    ) -> None:
        self.fleet = fleet
        self.now = 0.0
        self.job_s = 0.0
        self.mute = not fleet.auto
        self.network = Network()
        self.tracer = tracer or WorldTracer()
        self.rng = Random(seed)
        self.authority = Authority.generate(fleet.name, self.rng)
        self.identities = {robot: self.authority.issue(robot, self.rng) for robot in fleet.robots}
        self.inputs: dict[str, tuple[Sequence[float], int]] = {}
        self.processes: dict[str, list[Process]] = {robot: [] for robot in fleet.robots}
        # By robot, what it makes of each of its packets. It signs that, or must seal it.
        self.lies: dict[str, Callable[[Any], Message]] = {}
        self.beacon_lies: dict[str, Callable[[Beacon], Beacon]] = {}
        # Under `wait_for: all`, the robots whose latest input is in a result, or has been dropped.
        self.spent: set[str] = set()
        self.on_result: Callable[[str, Result], None] = lambda robot, result: None
        self.on_dropped: Callable[[str, Dropped], None] = lambda robot, dropped: None
        self.on_broadcast: Callable[[str, Broadcast], None] = lambda robot, message: None
        self.revocations: dict[str, RevocationList] = {}  # As in each robot's key folder.
        self._signer = PlainSigner if plaintext else Signer
        self._cipher = PlainCipher if plaintext else Cipher
        self._events: list[tuple[float, int, Callable[..., object], tuple[object, ...]]] = []
        self._order = count()
        self._tags = count(1)

    @property
    def agents(self) -> dict[str, Agent]:
        """The newest process of each robot that is on."""
        return {robot: running[-1].agent for robot, running in self.processes.items() if running}

    def start(
        self, robot: str, values: Sequence[float] | None = None, *, fleet: Fleet | None = None
    ) -> Agent:
        """Start a process, with the robot's last input by default, beside any that runs."""
        fleet, identity = fleet or self.fleet, self.identities[robot]
        rng = Random(self.rng.getrandbits(64))
        method = partial(make_aggregator, cipher=self._cipher, tracer=self.tracer)
        process = Process(
            Agent(
                fleet,
                identity,
                rng,
                revocations=self.revocations.get(robot),
                mute=self.mute,
                signer=self._signer,
                method=method,
            )
        )
        self.processes[robot].append(process)
        if values is None and robot in self.inputs and robot not in self.spent:
            values = self.inputs[robot][0]
        if values is None:
            self._drive(process)
        else:
            self.set_input(robot, values)
        return process.agent

    def start_all(self, inputs: Mapping[str, Sequence[float]]) -> None:
        for robot in self.fleet.robots:
            if robot in inputs:
                self.start(robot, inputs[robot])

    def kill(self, robot: str) -> None:
        """End the robot's oldest process, if it has one."""
        if self.processes[robot]:
            self.processes[robot].pop(0).running = False

    def set_input(self, robot: str, values: Sequence[float]) -> None:
        """Change a robot's input. One that is off reads it when it starts."""
        tag = next(self._tags)
        self.inputs[robot] = values, tag
        self.spent.discard(robot)
        self.tracer.given(robot, values, tag)
        for process in self.processes[robot][-1:]:
            process.agent.set_input(values, self.now, tag)
            self._drive(process)

    def refill(self, inputs: Mapping[str, Sequence[float]]) -> None:
        """Give these inputs to the robots that await one for their next step."""
        for robot in sorted(self.spent):
            self.set_input(robot, inputs[robot])

    def rejoin(self, robot: str) -> None:
        """Let a robot's input lapse and come back, which starts a new era and epoch."""
        values, tag = self.inputs[robot]
        for process in self.processes[robot][-1:]:
            process.agent.set_input(values, self.now, tag, expires_at=self.now)
            self._drive(process)
            self.set_input(robot, values)

    def wake(self, robot: str) -> None:
        """Let a robot send what a scenario has put in its engine."""
        for process in self.processes[robot]:
            self._drive(process)

    def cut(self, one: str, other: str) -> None:
        self.network.cuts |= {(one, other), (other, one)}

    def mend(self, one: str, other: str) -> None:
        self.network.cuts -= {(one, other), (other, one)}

    def deliver(self, packet: Message, sender: str, receiver: str) -> None:
        """Hand a packet to a robot now, as if on the topic from `sender`."""
        for process in self.processes[receiver]:
            process.agent.receive(packet, self.now, sender)
            self._drive(process)

    def broadcast(self, message: Broadcast, sender: str, receivers: Iterable[str] = ()) -> None:
        """Hand a broadcast now to these robots, or to all, where the network lets it through."""
        network = self.network
        for receiver in () if network.loses_broadcasts else receivers or self.processes:
            if network.loses(message, (sender, receiver), self.rng):
                continue
            for process in self.processes[receiver]:
                agent = process.agent
                agent.hear(message, self.now)
                if heard := agent.take_revocations():
                    self.revocations[receiver] = heard
                    agent.enforce(heard, self.now)
                if agent.wake_at <= self.now:
                    self._drive(process)
                else:
                    self._set_alarm(process)

    def at(self, time_s: float, action: Callable[..., object], *arguments: object) -> None:
        heapq.heappush(self._events, (time_s, next(self._order), action, arguments))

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

    def reports(self) -> dict[str, Report]:
        return {robot: agent.report(self.now) for robot, agent in self.agents.items()}

    def all_agreed(self) -> bool:
        """Whether every robot that is on has agreed, with its latest input."""
        for robot, agent in self.agents.items():
            report = agent.report(self.now)
            if not (report.agreed and report.result):
                return False
            if report.result.input_tag != self.inputs[robot][1]:
                return False
        return True

    def agreed_as_one(self) -> bool:
        """Whether they have done so as one group, in one epoch."""
        if not self.all_agreed():
            return False
        results = [report.result for report in self.reports().values() if report.result]
        facts = {(result.epoch, result.participants) for result in results}
        return facts == {(results[0].epoch, len(results))}

    def _drive(self, process: Process) -> None:
        agent, now = process.agent, self.now
        self._work(agent)
        while True:
            for packet in agent.poll(now):
                self._transmit(packet)
            if not self._work(agent):
                break
        if not process.busy and (job := agent.take_job()):
            process.busy = True
            self.at(now + self.job_s, self._finish_job, process, job)
        for result in agent.take_results():
            if self.fleet.wait_for == "all" and result.input_tag == self.inputs[agent.robot][1]:
                self.spent.add(agent.robot)
            self.tracer.published(agent, result)
            self.on_result(agent.robot, result)
        for dropped in agent.take_dropped():
            if dropped.tag == self.inputs[agent.robot][1]:
                self.spent.add(agent.robot)
            self.tracer.dropped(agent, dropped)
            self.on_dropped(agent.robot, dropped)
        for message in agent.take_broadcasts():
            self._announce(message, agent.robot)
        self.tracer.polled(agent, now)
        self._set_alarm(process)

    def _set_alarm(self, process: Process) -> None:
        if process.agent.wake_at < process.alarm_at:
            process.alarm_at = max(process.agent.wake_at, self.now)
            self.at(process.alarm_at, self._ring, process)

    def _work(self, agent: Agent) -> bool:
        """Run the agent's jobs if they take no time, and say whether there were any."""
        worked = False
        while not self.job_s and (job := agent.take_job()):
            job()
            worked = True
        return worked

    def _finish_job(self, process: Process, job: Job) -> None:
        process.busy = False
        if process.running:
            job()
            self._drive(process)

    def _ring(self, process: Process) -> None:
        if process.running and self.now >= process.alarm_at:
            process.alarm_at = math.inf
            self._drive(process)

    def _announce(self, message: Broadcast, sender: str) -> None:
        if sender in self.beacon_lies and isinstance(message, Beacon):
            lie = self.beacon_lies[sender](message)
            message = lie._replace(signature=self._signer_of(sender).sign(lie))
        self.on_broadcast(sender, message)
        delay_s = self.network.delay_s + self.network.jitter_s * self.rng.random()
        self.at(self.now + delay_s, self.broadcast, message, sender)

    def _signer_of(self, robot: str) -> Signer:
        return self._signer(self.fleet, self.identities[robot])

    def _transmit(self, packet: Message) -> None:
        sender, receiver = ends(packet)
        told = packet
        if sender in self.lies:
            told = self.lies[sender](packet)
            if not isinstance(told, Piece):
                told = told._replace(signature=self._signer_of(sender).sign(told))
        self.tracer.sent(told)
        for delay_s in self.network.delays(packet, self.rng):
            self.at(self.now + delay_s, self.deliver, told, sender, receiver)
