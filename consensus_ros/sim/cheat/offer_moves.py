"""What a cheat can do under `masks: fleet`, with its own offers and those that it passes on."""

import itertools
from collections.abc import Callable

from consensus_ros.protocol.base.packet_checks import COUNTER_LIMIT
from consensus_ros.protocol.transport.frames import Frame, Offer
from consensus_ros.sim.cheat.step_moves import StepCheat
from consensus_ros.sim.cheat.sum_moves import SumCheat
from consensus_ros.sim.direct.offer_faults import expire_key, offers_of

_KEY_BYTES = 32


class OfferCheat(SumCheat):
    """Most moves have some key renewed soon, so that there are offers to lie about."""

    @property
    def moves(self) -> list[Callable[[], str]]:
        own = [
            self.forge_offers,
            self.replay_offers,
            self.withhold_offers,
            self.double_its_offer,
            self.offer_a_bad_key,
            self.flood_offers,
            self.change_generations,
        ]
        return super().moves + 2 * own

    def forge_offers(self) -> str:
        keeps_certificate = self._rng.random() < 0.5

        def forge(offer: Offer) -> Offer:
            own = self._offer_of(self.robot) or offer
            certificate = (offer if keeps_certificate else own).certificate
            return self._signed(offer._replace(key=own.key, certificate=certificate))

        self._lie_about_offers(forge, of_others=True)
        return f"puts its own key into the offers that it passes on to {self.victim}"

    def replay_offers(self) -> str:
        world, held = self._world, offers_of(self._world.agents[self.robot]).flooded.records
        first = {offer.robot: offer for offer in held.values()}
        self._lie_about_offers(lambda offer: first.setdefault(offer.robot, offer), of_others=True)
        if world.now == 0 and not world.fleet.takes_steps:
            # The first offers then say that their robots have no input.
            for robot in self._others():
                world.drop_input(robot)
                mend_at = self._rng.uniform(0.2, 0.5) * world.fleet.link_timeout_s
                world.at(mend_at, world.set_input, robot, world.inputs[robot][0])
        return f"passes on to {self.victim} the first offers that it saw, instead of later ones"

    def withhold_offers(self) -> str:
        name = self._rng.choice(self._world.fleet.robots)
        self._frame_lies.append(
            lambda one: None if isinstance(one, Offer) and one.robot == name.encode() else one
        )
        self._renew_key(name)
        return f"gives {self.victim} no offer of {name}"

    def double_its_offer(self) -> str:
        rng = self._rng
        key, has_input = rng.randbytes(_KEY_BYTES), rng.random() < 0.5
        least_epoch = rng.choice([0, 0, 1000, COUNTER_LIMIT - 2])

        def double(offer: Offer) -> Offer:
            other = offer._replace(key=key) if has_input else offer._replace(sums=b"")
            return self._signed(other._replace(epoch=max(least_epoch, offer.epoch)))

        self._lie_about_offers(double, of_others=False)
        return f"offers {self.victim} {'another key' if has_input else 'no input'}, unlike the rest"

    def offer_a_bad_key(self) -> str:
        owner = self._rng.choice([*self._others(), ""])

        def swap(offer: Offer) -> Offer:
            copied = self._offer_of(owner)
            return self._signed(offer._replace(key=copied.key if copied else bytes(_KEY_BYTES)))

        self._lies_to_others.append(self._lie_about_offers(swap, of_others=False))
        return f"offers the key of {owner} as its own" if owner else "offers a key of low order"

    def flood_offers(self) -> str:
        def offer_again() -> None:
            if offer := self._offer_of(self.robot):
                key = min(int.from_bytes(offer.key, "big") + next(counts), 256**_KEY_BYTES - 1)
                self.say(self._signed(offer._replace(key=key.to_bytes(_KEY_BYTES, "big"))))

        counts = itertools.count(1)
        self._habits.append(offer_again)
        return f"sends {self.victim} one new offer after another"

    def change_generations(self) -> str:
        def waver(offer: Offer) -> Offer:
            return self._signed(offer._replace(generation=self._rng.randrange(2)))

        self._lie_about_offers(waver, of_others=False)
        for _ in range(3):
            self._renew_key(self.robot)
        return f"names now one generation and now another in its offers to {self.victim}"

    def _lie_about_offers(
        self, lie: Callable[[Offer], Offer], of_others: bool
    ) -> Callable[[Frame], Frame]:
        def tell(frame: Frame) -> Frame:
            is_meant = isinstance(frame, Offer) and (frame.robot != own_name) == of_others
            return lie(frame) if is_meant and isinstance(frame, Offer) else frame

        own_name = self.robot.encode()
        self._frame_lies.append(tell)
        for robot in self._others() if of_others else [self.robot]:
            self._renew_key(robot)
        return tell

    def _others(self) -> list[str]:
        return [robot for robot in self._world.fleet.robots if robot != self.robot]

    def _offer_of(self, robot: str) -> Offer | None:
        return offers_of(self._world.agents[self.robot]).flooded.records.get(robot)

    def _renew_key(self, robot: str) -> None:
        pause_s = self._rng.uniform(0, self._world.fleet.link_timeout_s)
        self._world.at(self._world.now + pause_s, expire_key, self._world, robot)

    def _signed(self, offer: Offer) -> Offer:
        signer = self._world.signer(self._world.fleet, self._world.identities[self.robot])
        return offer._replace(signature=signer.sign(offer))


class OfferStepCheat(OfferCheat, StepCheat):
    """Under `wait_for: all` it has the moves of both."""
