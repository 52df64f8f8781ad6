"""What a cheat can do under `direct`. It changes its engine's frames, or what it seals."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial, reduce
from random import Random
from typing import Any

import numpy as np

from consensus_ros.protocol.base.broadcasts import Beacon, name_hash
from consensus_ros.protocol.base.messages import Hello, Message, Piece
from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.direct.aggregator import DirectAggregator
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.tree_sum import TreeSum
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.link.signer import Signer
from consensus_ros.protocol.membership.offers import sum_id
from consensus_ros.protocol.transport.connection import SumChannel
from consensus_ros.protocol.transport.frames import (
    FRAMES_OF_EACH_SUM,
    Enclosed,
    Frame,
    LinkFault,
    LinkList,
    Offer,
    PartialSum,
    TotalDigest,
    TotalRequest,
    TotalResponse,
    split_words,
)
from consensus_ros.protocol.transport.record_layer import LINK_HEADER
from consensus_ros.protocol.transport.stream import STREAM_HEADER
from consensus_ros.quantities.scale import WORD, Words
from consensus_ros.sim.cheat.forgery import altered, mutated, random_edit
from consensus_ros.sim.cheat.moves import Cheat
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.run import random_input
from consensus_ros.sim.world import World


class SumCheat(Cheat):
    """A lie that turns a frame into None withholds it. Most lies go to the victim alone.

    Lies about shares and totals are told in the sum of that name.
    """

    _no_words: Words = np.empty(0, WORD)

    def __init__(
        self,
        world: World,
        robot: str,
        victim: str,
        rng: Random,
        checker: SumCheatChecker,
        sum_name: str = "",
    ) -> None:
        self._sum_name, self._fleet = sum_name, world.fleet.sums[sum_name]
        self._frame_lies: list[Callable[[Any], Frame | None]] = []
        self._lies_to_others: list[Callable[[Any], Frame | None]] = []
        self._neighbors: dict[str, Neighbor] = {}
        self._lied_to = {victim}
        self._answer: Callable[[str, int], tuple[bytes, Words]] | None = None
        target = checker.of_sum(sum_name)
        assert isinstance(target, SumCheatChecker)
        target.on_cheats_session = self._tap
        super().__init__(world, robot, victim, rng)

    @property
    def moves(self) -> list[Callable[[], str]]:
        always = [
            self.tell_two_sums,
            self.leave_the_bound,
            self.withhold,
            self.hand_over_a_false_total,
            self.raise_a_counter,
            self.force_epochs,
            self.greet_at_the_limit,
            self.ask_again_and_again,
            self.report_a_false_fault,
            self.acknowledge_nothing,
            self.cut_its_link,
            self.claim_a_twin,
            self.change_any_field,
            self.change_any_byte,
        ]
        fleet = self._fleet
        always += [self.forge_lists] * fleet.drops + [self.slander] * fleet.auto
        return always + [self.ask_for_sums] * 3 * (not fleet.takes_steps and fleet.period_s > 0)

    def stop(self) -> None:
        """A stream that has held a lie is of no more use, so the cheat begins a new session."""
        super().stop()
        for peer, link in self._world.agents[self.robot].links.items():
            if peer in self._lied_to or self._lies_to_others:
                link.abort()
        self._world.beacon_lies.pop(self.robot, None)
        self._frame_lies.clear()
        self._lies_to_others.clear()
        self._answer = None

    def tell_two_sums(self) -> str:
        self._shift(self._rng.uniform(-0.3, 0.3))
        return f"gives {self.victim} another share than the rest"

    def leave_the_bound(self) -> str:
        self._shift(self._rng.choice([-1, 1]) * 1.7 * len(self._world.fleet.robots))
        return f"gives {self.victim} a share far outside the bound"

    def withhold(self) -> str:
        kind = self._rng.choice([PartialSum, PartialSum, TotalDigest, TotalResponse, LinkList])
        self._frame_lies.append(lambda frame: None if isinstance(frame, kind) else frame)
        return f"sends {self.victim} no {kind.__name__}"

    def hand_over_a_false_total(self) -> str:
        ahead, words = self._rng.choice([0, 0, 1, 1000]), self._false_total()
        views: dict[int, bytes] = {}

        def claim(frame: Frame) -> Frame | None:
            if not isinstance(frame, PartialSum):
                return frame
            if frame.epoch + ahead not in views and len(views) < 5:
                views[frame.epoch + ahead] = frame.view
                self.say(TotalDigest(frame.epoch + ahead, member=True), wake=False)
            return None

        self._answer_requests(lambda peer, epoch: (views.get(epoch, bytes(16)), words))
        self._frame_lies.append(claim)
        return f"hands {self.victim} a total of its own making"

    def raise_a_counter(self, name: str = "", short_by: int = 0) -> str:
        if name or self._rng.random() < 0.5:
            return super().raise_a_counter(
                name or self._rng.choice(["epoch", "era", "stamp"]), short_by
            )
        kind = self._rng.choice([PartialSum, TotalDigest, TotalResponse])
        short_by = short_by or self._rng.choice([1, 2, 3, 20])
        self._frame_lies.append(
            lambda one: (
                altered(one, epoch=COUNTER_LIMIT - short_by) if isinstance(one, kind) else one
            )
        )
        return (
            f"gives each {kind.__name__} for {self.victim} an epoch {short_by} short of the limit"
        )

    def slander(self) -> str:
        def accuse(beacon: Beacon) -> Beacon:
            return beacon._replace(
                settings=f" damped={name_hash(self.victim).hex()} {beacon.settings}"
            )

        self._world.beacon_lies[self.robot] = accuse
        return f"tells the fleet that it has had to damp {self.victim}"

    def force_epochs(self) -> str:
        self._habits.append(lambda: self.say(PartialSum(self._sum.epoch + 1, bytes(16), 0, b"")))
        return f"keeps waking {self.victim} for another epoch"

    def greet_at_the_limit(self) -> str:
        world, counter = self._world, self._rng.choice(["era", "era", "epoch"])
        timeout_s, lies_until = world.fleet.link_timeout_s, -math.inf

        def start_over() -> None:
            nonlocal lies_until
            link = world.agents[self.robot].links.get(self.victim)
            is_back = link and link.session and link.peer_participation.active
            if link and is_back and world.now > lies_until + timeout_s / 2:
                lies_until = world.now + 10 * world.network.delay_s
                # Beacons are as rare in a large fleet.
                world.network.loses_broadcasts |= world.agreed_as_one()
                link.abort()
                world.rejoin(self.robot)

        def greet(packet: Message) -> Message:
            is_lie = isinstance(packet, Hello) and world.now < lies_until
            return altered(packet, **{counter: COUNTER_LIMIT - 1}) if is_lie else packet

        self._habits.append(start_over)
        self._lies.append(greet)
        self.lies_until = max(self.lies_until, world.now + 6 * timeout_s)
        return f"keeps greeting {self.victim} with an {counter} at the limit"

    def ask_for_sums(self) -> str:
        world, period_s = self._world, self._fleet.period_s

        def ask() -> None:
            own = self._sum
            if own.results.last.epoch == own.epoch:
                self._tell_all(PartialSum(own.epoch + 1, bytes(16), 0, b""))

        def change_all_inputs() -> None:
            if not self._stopped:
                for robot in world.fleet.robots:
                    world.set_input(robot, random_input(world.fleet, self._rng))
                world.at(world.now + period_s / 4, change_all_inputs)

        self._habits.append(ask)
        change_all_inputs()
        self.lies_until = max(self.lies_until, world.now + 6 * min(period_s, 2))
        return "asks for one sum after another, while all inputs keep changing"

    def ask_again_and_again(self) -> str:
        self._habits.append(lambda: self.say(TotalRequest(self._sum.results.last.epoch)))
        return f"keeps asking {self.victim} for its total"

    def report_a_false_fault(self) -> str:
        one, other = self._rng.choice(self._world.fleet.edges)
        fault = LinkFault(self._rng.random() < 0.5, one.encode(), other.encode())
        self.say(fault)
        self._frame_lies.append(lambda frame: fault if isinstance(frame, LinkFault) else frame)
        return f"tells {self.victim} of a fault between {one} and {other}"

    def forge_lists(self) -> str:
        world, rng = self._world, self._rng
        signer = Signer(world.fleet, world.identities[self.robot])
        epoch = rng.choice([0, 1000, COUNTER_LIMIT - 2])

        def forge(frame: Frame) -> Frame:
            if not isinstance(frame, LinkList) or frame.robot != self.robot.encode():
                return frame
            links = b" ".join(frame.links.split()[: 2 * rng.randrange(3)])
            forged = frame._replace(epoch=max(epoch, frame.epoch), links=links)
            return forged._replace(signature=signer.sign(forged))

        self._frame_lies.append(forge)
        world.rejoin(self.robot)
        return f"gives {self.victim} other lists of its links than the rest"

    def acknowledge_nothing(self) -> str:
        def blank(plain: bytes) -> bytes:
            segment, *_, prompt = STREAM_HEADER.unpack_from(plain, LINK_HEADER.size)
            head = STREAM_HEADER.pack(segment, 0, 0, 0, 0, prompt)
            return plain[: LINK_HEADER.size] + head + plain[LINK_HEADER.size + STREAM_HEADER.size :]

        self._reseal(blank)
        return f"acknowledges nothing that {self.victim} sends"

    def change_any_field(self) -> str:
        rng = self._rng
        share = 10 ** rng.uniform(-1.5, 0)

        def change(item: Any) -> Any:
            is_spared = isinstance(item, Piece) or rng.random() > share
            return item if is_spared else mutated(item, [random_edit(rng)])

        self._lies.append(change)
        self._frame_lies.append(change)
        return f"changes any field in {share:.0%} of its frames and hellos"

    def change_any_byte(self) -> str:
        rng = self._rng
        share = 10 ** rng.uniform(-1.5, 0)

        def change(plain: bytes) -> bytes:
            if rng.random() > share:
                return plain
            at = rng.randrange(min(len(plain), 160))
            return plain[:at] + rng.choice([rng.randbytes(1) + plain[at + 1 :], b""])

        self._reseal(change)
        return f"changes a byte in {share:.0%} of its pieces, or cuts them short"

    @property
    def _sum(self) -> TreeSum:
        aggregator = self._world.agents[self.robot].aggregator
        assert isinstance(aggregator, DirectAggregator)
        return aggregator.own_sums[self._sum_name].sum if self._sum_name else aggregator.sum

    def _shift(self, bounds: float) -> None:
        fleet = self._world.fleet
        (unit,) = np.frombuffer(fleet.mean.scale.encode([fleet.bound / 1024])[:8], WORD)
        self._shift_by(round(1024 * bounds) * int(unit))

    def _shift_by(self, *units: int) -> None:
        """Add these to the first words of each partial sum."""
        added = np.array([one % 2**64 for one in units], "<u8").view(WORD)

        def shift(frame: Frame) -> Frame:
            if not isinstance(frame, PartialSum) or frame.offset or len(frame.words) < added.nbytes:
                return frame
            first = np.frombuffer(frame.words, WORD, len(added)) + added
            return frame._replace(words=first.tobytes() + frame.words[added.nbytes :])

        self._frame_lies.append(shift)

    def _false_total(self) -> Words:
        fleet = self._fleet
        layout = Layout(fleet)
        inputs = [layout.to_fixed(random_input(fleet, self._rng)) for _ in fleet.robots]
        return reduce(layout.adder.add, [layout.to_words(fixed, None) for fixed in inputs])

    def _answer_requests(self, answer: Callable[[str, int], tuple[bytes, Words]]) -> None:
        """`answer(peer, epoch)` gives the view and the words of the total to hand over."""
        self._answer = None if self._stopped else answer

    def say(self, frame: Frame, wake: bool = True) -> None:
        self._tell_robots([self.victim], [frame], wake)

    def _tell_others(self, *frames: Frame) -> None:
        self._tell_robots(sorted(self._neighbors.keys() - {self.victim}), frames)

    def _tell_all(self, frame: Frame) -> None:
        self._tell_robots(sorted(self._neighbors), [frame])

    def _tell_robots(
        self, robots: Iterable[str], frames: Sequence[Frame], wake: bool = True
    ) -> None:
        """No lie changes these frames."""
        for neighbor in filter(None, map(self._neighbors.get, () if self._stopped else robots)):
            self._lied_to.add(neighbor.link.peer)
            for frame in frames:
                about: Hashable = 0, getattr(frame, "offset", 0)
                if isinstance(frame, LinkList | Offer):
                    about = frame.robot.decode(errors="replace")
                is_of_sum = isinstance(frame, FRAMES_OF_EACH_SUM)
                SumChannel.send(
                    neighbor.channel if is_of_sum else neighbor.connection, frame, about
                )
        if wake:
            self._world.wake(self.robot)

    def _reseal(self, change: Callable[[bytes], bytes]) -> None:
        def reseal(message: Message) -> Message:
            if not isinstance(message, Piece):
                return message
            key, number = self._neighbors[self.victim].connection.records.key, message.number
            plain = key.open(number, message.sealed)
            if len(plain) < LINK_HEADER.size + STREAM_HEADER.size:
                return message
            return message._replace(sealed=key.seal(number, change(plain)))

        self._lies.append(reseal)

    def _tap(self, neighbor: Neighbor) -> None:
        connection, peer = neighbor.connection, neighbor.link.peer
        hear, own_id = connection.receive, self._sum_name and sum_id(self._fleet)

        def tell(
            channel: SumChannel,
            frame: Frame,
            about: Hashable = None,
            delayed_from: float | None = None,
        ) -> None:
            is_meant = channel is neighbor.channel or not isinstance(frame, FRAMES_OF_EACH_SUM)
            lies = self._frame_lies if peer == self.victim else self._lies_to_others
            for lie in lies if is_meant else ():
                if (told := lie(frame)) is None:
                    return
                frame = told
            SumChannel.send(channel, frame, about, delayed_from)

        def overhear(piece: Piece, now: float) -> Iterable[Frame]:
            is_lied_to = peer == self.victim or self._lies_to_others
            for frame in hear(piece, now):
                request = None if own_id else frame
                if isinstance(frame, Enclosed) and frame.sum_id == own_id:
                    request = frame.open()
                if isinstance(request, TotalRequest) and self._answer and is_lied_to:
                    answer = self._answer(peer, request.epoch)
                    response = split_words(TotalResponse, request.epoch, *answer)
                    self._tell_robots([peer], response, wake=False)
                else:
                    yield frame

        self._neighbors[peer] = neighbor
        connection.receive = overhear  # type: ignore[method-assign]
        for channel in (connection, neighbor.channel):
            channel.send = partial(tell, channel)  # type: ignore[method-assign]
