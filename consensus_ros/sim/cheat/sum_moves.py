"""What a cheat can do under `direct`. It changes its engine's frames, or what it seals."""

from collections.abc import Callable, Hashable
from random import Random
from typing import Any

import numpy as np

from consensus_ros.protocol.base.messages import Message, Piece
from consensus_ros.protocol.base.refusal import COUNTER_LIMIT
from consensus_ros.protocol.direct.frames import (
    Frame,
    Handover,
    Holds,
    LinkList,
    Part,
    Trouble,
    Want,
)
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.stream import HEAD
from consensus_ros.protocol.direct.summing import Summing
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.links.seal import NEWS
from consensus_ros.protocol.links.signer import Signer
from consensus_ros.quantities.scale import WORD
from consensus_ros.sim.cheat.forgery import altered, mutated, random_edit
from consensus_ros.sim.cheat.moves import Cheat
from consensus_ros.sim.cheat.sum_checker import SumCheatChecker
from consensus_ros.sim.world import World


class SumCheat(Cheat):
    """A lie that turns a frame into None withholds it."""

    def __init__(
        self, world: World, robot: str, victim: str, rng: Random, checker: SumCheatChecker
    ) -> None:
        self._frame_lies: list[Callable[[Any], Frame | None]] = []
        self._neighbor: Neighbor | None = None
        checker.on_cheats_session = self._tap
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
            self.ask_again_and_again,
            self.report_false_trouble,
            self.acknowledge_nothing,
            self.cut_its_link,
            self.claim_a_twin,
            self.change_any_field,
            self.change_any_byte,
        ]
        return [*always, self.forge_lists] if self._world.fleet.drops else always

    def stop(self) -> None:
        """A stream that has held a lie is of no more use, so the cheat begins a new session."""
        super().stop()
        self._frame_lies.clear()
        if link := self._world.agents[self.robot].links.get(self.victim):
            link.void = True

    def tell_two_sums(self) -> str:
        self._shift(self._rng.uniform(-0.3, 0.3))
        return f"gives {self.victim} another share than the rest"

    def leave_the_bound(self) -> str:
        self._shift(self._rng.choice([-1, 1]) * 1.7 * len(self._world.fleet.robots))
        return f"gives {self.victim} a share far outside the bound"

    def withhold(self) -> str:
        kind = self._rng.choice([Part, Part, Holds, Handover, LinkList])
        self._frame_lies.append(lambda frame: None if isinstance(frame, kind) else frame)
        return f"sends {self.victim} no {kind.__name__}"

    def hand_over_a_false_total(self) -> str:
        fleet, ahead = self._world.fleet, self._rng.choice([0, 0, 1, 1000])
        layout = Layout(fleet)
        words = layout.to_words(bytes(8 * layout.input_words), None).copy()
        words[-1], wait_s = len(fleet.robots), 2 * self._world.network.delay_s
        views: dict[int, bytes] = {}

        def hand_over(frame: Frame) -> Frame | None:
            if not isinstance(frame, Part):
                return frame
            if frame.epoch + ahead not in views and len(views) < 5:
                views[frame.epoch + ahead] = frame.view
                self._say(Holds(frame.epoch + ahead, member=True), wake=False)
            return None

        def answer() -> None:
            # By now the victim has asked, which the honest engine ignores.
            for epoch in list(views)[-1:]:
                if self._neighbor and not self._stopped and self._neighbor.handed < epoch:
                    self._neighbor.handed = epoch
                    self._neighbor.send_words(Handover, epoch, views[epoch], 0, words)
                    self._world.wake(self.robot)

        self._habits.append(lambda: self._world.at(self._world.now + wait_s, answer))
        self._frame_lies.append(hand_over)
        return f"hands {self.victim} a total of its own making"

    def raise_a_counter(self, name: str = "", short_by: int = 0) -> str:
        if name or self._rng.random() < 0.5:
            return super().raise_a_counter(
                name or self._rng.choice(["epoch", "era", "stamp"]), short_by
            )
        kind = self._rng.choice([Part, Holds, Handover])
        short_by = short_by or self._rng.choice([1, 2, 3, 20])
        self._frame_lies.append(
            lambda one: (
                altered(one, epoch=COUNTER_LIMIT - short_by) if isinstance(one, kind) else one
            )
        )
        return (
            f"gives each {kind.__name__} for {self.victim} an epoch {short_by} short of the limit"
        )

    def force_epochs(self) -> str:
        self._habits.append(lambda: self._say(Part(self._summing.epoch + 1, bytes(16), 0, b"")))
        return f"keeps waking {self.victim} for another epoch"

    def ask_again_and_again(self) -> str:
        self._habits.append(lambda: self._say(Want(self._summing.ledger.holds.epoch)))
        return f"keeps asking {self.victim} for its total"

    def report_false_trouble(self) -> str:
        one, other = self._rng.choice(self._world.fleet.edges)
        trouble = Trouble(self._rng.random() < 0.5, one.encode(), other.encode())
        self._say(trouble)
        self._frame_lies.append(lambda frame: trouble if isinstance(frame, Trouble) else frame)
        return f"tells {self.victim} of trouble between {one} and {other}"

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
            segment, *_, prompt = HEAD.unpack_from(plain, NEWS.size)
            head = HEAD.pack(segment, 0, 0, 0, 0, prompt)
            return plain[: NEWS.size] + head + plain[NEWS.size + HEAD.size :]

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
    def _summing(self) -> Summing:
        method = self._world.agents[self.robot].method
        assert isinstance(method, Summing)
        return method

    def _shift(self, bounds: float) -> None:
        fleet = self._world.fleet
        (unit,) = np.frombuffer(fleet.mean.encode([fleet.bound / 1024])[:8], WORD)

        def shift(frame: Frame) -> Frame:
            if not isinstance(frame, Part) or frame.offset or len(frame.words) < WORD.itemsize:
                return frame
            first = int.from_bytes(frame.words[:8], "little") + round(1024 * bounds) * int(unit)
            return frame._replace(words=(first % 2**64).to_bytes(8, "little") + frame.words[8:])

        self._frame_lies.append(shift)

    def _say(self, frame: Frame, wake: bool = True) -> None:
        if self._neighbor:
            self._neighbor.say(frame, (0, 0))
        if wake:
            self._world.wake(self.robot)

    def _reseal(self, change: Callable[[bytes], bytes]) -> None:
        def reseal(message: Message) -> Message:
            if not isinstance(message, Piece) or self._neighbor is None:
                return message
            key, number = self._neighbor.seal.key, message.number
            plain = key.open(number, message.sealed)
            if len(plain) < NEWS.size + HEAD.size:
                return message
            return message._replace(sealed=key.seal(number, change(plain)))

        self._lies.append(reseal)

    def _tap(self, neighbor: Neighbor) -> None:
        say = neighbor.say

        def tell(frame: Frame, about: Hashable = None, idle_since: float | None = None) -> None:
            for lie in self._frame_lies:
                if (told := lie(frame)) is None:
                    return
                frame = told
            say(frame, about, idle_since)

        if neighbor.link.peer == self.victim:
            self._neighbor = neighbor
            neighbor.say = tell  # type: ignore[method-assign]
