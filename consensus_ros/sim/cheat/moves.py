"""What a cheat can do. It runs the honest engine, and changes that engine's state or packets."""

from collections.abc import Callable
from random import Random
from typing import Any

from consensus_ros.protocol.base.messages import Packet, ends
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.exchange.averaging import Averaging
from consensus_ros.protocol.exchange.continuous import Tracking
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.sim.cheat.forgery import altered, mutated, random_edit
from consensus_ros.sim.checker import epoch_of
from consensus_ros.sim.world import World

Lie = Callable[[Any], Any]


class Cheat:
    """Each move returns its story, and lasts until `stop`. All lies go to `victim`.

    A move that takes long to show its effect sets `lies_until`.
    """

    def __init__(self, world: World, robot: str, victim: str, rng: Random) -> None:
        self._world = world
        self._rng = rng
        self.robot = robot
        self.victim = victim
        self._lies: list[Lie] = []
        self._habits: list[Callable[[], None]] = []
        self._stopped = False
        self.lies_until = 0.0
        world.lies[robot] = self._tell
        self._act()

    @property
    def moves(self) -> list[Callable[[], str]]:
        either = [
            self.leave_the_bound,
            self.raise_a_counter,
            self.force_epochs,
            self.pass_off_a_reply,
            self.cut_its_link,
            self.claim_a_twin,
            self.change_any_field,
        ]
        if self._world.fleet.is_continuous:
            return either
        return [*either, self.move_an_agreed_value, self.send_a_wrong_list, self.claim_agreement]

    def stop(self) -> None:
        self._stopped = True
        del self._world.lies[self.robot]
        self._world.mend(self.robot, self.victim)

    def move_an_agreed_value(self) -> str:
        moved: set[int] = set()

        def add_once_another_has_published() -> None:
            epoch = self._epoch
            results = [report.result for report in self._world.reports().values()]
            if not isinstance(epoch, Averaging) or epoch.number in moved:
                return
            if any(result and result.epoch == epoch.number for result in results):
                moved.add(epoch.number)
                self._add(epoch, 0.6)

        def hold_the_count(packet: Packet) -> Packet:
            return packet if packet.envelope.epoch in moved else altered(packet, quiet_rounds=0)

        self._lies.append(hold_the_count)
        self._habits.append(add_once_another_has_published)
        self._world.rejoin(self.robot)
        return f"holds the count of {self.victim} at 0, and moves the sum once others have agreed"

    def leave_the_bound(self) -> str:
        times = self._rng.choice([-1, 1]) * self._rng.uniform(2, 20) * len(self._world.fleet.robots)
        moved: set[int] = set()

        def add() -> None:
            epoch = self._epoch
            if isinstance(epoch, Averaging) and epoch.number not in moved:
                moved.add(epoch.number)
                self._add(epoch, times)
            elif isinstance(epoch, Tracking):
                epoch.input = (int(times * epoch.party.scale.bound),) * len(epoch.input)

        self._habits.append(add)
        self._world.rejoin(self.robot)
        return "uses an input far outside the bound"

    def raise_a_counter(self, name: str = "", short_by: int = 0) -> str:
        name = name or self._rng.choice(["epoch", "era", "round", "stamp"])
        short_by = short_by or self._rng.choice([1, 2, 3, 20])
        self._lies.append(lambda packet: altered(packet, **{name: COUNTER_LIMIT - short_by}))
        return f"tells {self.victim} that its {name} is {short_by} short of the limit"

    def force_epochs(self) -> str:
        def start_another() -> None:
            epoch = self._epoch
            if epoch and epoch.rounds_run:
                epoch.failure = "it has what it wanted"

        def without_pause(packet: Packet) -> Packet:
            start_another()
            return packet

        self._lies.append(without_pause)
        self._habits.append(self._skip_the_throttle)
        return "starts a new epoch as soon as it has a reply"

    def pass_off_a_reply(self) -> str:
        overheard: list[bytes] = []

        def overhear(packet: Packet) -> bool:
            if isinstance(packet, Response) and packet.ciphertexts:
                overheard[:] = [packet.ciphertexts]
            return False

        def pass_off(packet: Packet) -> Packet:
            if isinstance(packet, Response) and packet.ciphertexts and overheard:
                return packet._replace(ciphertexts=overheard[0])
            return packet

        for other in self._world.fleet.neighbors[self.victim]:
            if other != self.robot:
                self._world.network.filters[other, self.victim] = overhear
        self._lies.append(pass_off)
        return f"gives {self.victim} the replies of other robots as its own"

    def cut_its_link(self) -> str:
        self._world.cut(self.robot, self.victim)
        return f"cuts its link to {self.victim}"

    def send_a_wrong_list(self) -> str:
        place = self._rng.getrandbits(16)

        def wrong_list(packet: Packet) -> Packet:
            if not isinstance(packet, Request | Response):
                return packet
            members = bytearray(packet.pin.members)
            members[place % len(members)] ^= 0x55
            return packet._replace(pin=packet.pin._replace(members=bytes(members)))

        self._lies.append(wrong_list)
        return f"sends {self.victim} a wrong participant list"

    def claim_a_twin(self) -> str:
        self._lies.append(lambda packet: altered(packet, twin=True))
        return f"tells {self.victim} that it runs twice"

    def claim_agreement(self) -> str:
        self._lies.append(lambda packet: altered(packet, settled=True, ciphertexts=b""))
        return f"tells {self.victim} that all have agreed"

    def change_any_field(self) -> str:
        rng = self._rng
        share, fixed = 10 ** rng.uniform(-2, 0), [random_edit(rng)] * rng.randrange(2)

        def change(packet: Packet) -> Packet:
            return mutated(packet, fixed or [random_edit(rng)]) if rng.random() < share else packet

        self._lies.append(change)
        return f"changes {'one' if fixed else 'any'} field in {share:.0%} of its packets"

    @property
    def _epoch(self) -> Averaging | Tracking | None:
        agent = self._world.agents.get(self.robot)
        epoch = agent and epoch_of(agent)
        return epoch if isinstance(epoch, Averaging | Tracking) else None

    def _add(self, epoch: Averaging, bounds: float) -> None:
        epoch.state = tuple(x + int(bounds * epoch.party.scale.bound) for x in epoch.state)

    def _skip_the_throttle(self) -> None:
        if epoch := self._epoch:
            epoch.starts_at = min(epoch.starts_at, self._world.now)

    def _tell(self, packet: Packet) -> Packet:
        if ends(packet)[1] == self.victim:
            for lie in self._lies:
                packet = lie(packet)
        return packet

    def _act(self) -> None:
        if not self._stopped:
            for habit in self._habits:
                habit()
            self._world.at(self._world.now + 2 * self._world.network.delay_s, self._act)
