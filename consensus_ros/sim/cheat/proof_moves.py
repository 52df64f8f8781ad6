"""What a cheat can do under `verify`, with its own proofs and with those that it passes on."""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from consensus_ros.fleet.values import split_input
from consensus_ros.protocol.aggregator import Encoded
from consensus_ros.protocol.direct.neighbor import Neighbor
from consensus_ros.protocol.direct.proofs.inbox import SignedProof
from consensus_ros.protocol.direct.statement import Statement
from consensus_ros.protocol.direct.words import Layout
from consensus_ros.protocol.transport.connection import SumChannel
from consensus_ros.protocol.transport.frames import Accusation, Commitment, Frame, ProofPart
from consensus_ros.quantities.scale import WORD
from consensus_ros.sim.cheat.number_moves import OfferNumberCheat
from consensus_ros.sim.cheat.offer_moves import OfferCheat, OfferStepCheat

ProofLie = Callable[[SignedProof], list[Frame]]  # What it sends in place of a record.


class ProofCheat(OfferCheat):
    _proof_lie: ProofLie | None = None

    @property
    def moves(self) -> list[Callable[[], str]]:
        own = [
            self.add_an_illegal_input,
            self.copy_a_proof,
            self.replay_its_proof,
            self.damage_its_proof,
            self.commit_twice,
            self.alter_the_proofs_of_others,
            self.accuse_falsely,
            self.add_another_input_than_it_proved,
        ]
        return super().moves + 4 * own * bool(self._fleet.claims)

    def stop(self) -> None:
        super().stop()
        self._proof_lie = None
        self._world.false_inputs.pop(self.robot, None)

    def add_an_illegal_input(self, lie: str = "") -> str:
        layout = Layout(self._fleet)
        part = self._rng.choice([one for one in layout.slices if one.quantity.is_verified])
        claim = part.quantity.claim
        assert claim
        lies = {"one unit too much": [claim.top + 1], "one unit too little": [-1]}
        if claim.is_one_hot:
            lies = {
                "two votes": [1, 1],
                "no vote": [0],
                "a negative vote": [2, -1],
                "a double vote": [2],
            }
        lie = lie or self._rng.choice(sorted(lies))
        numbers = np.array((lies[lie] + [0] * claim.size)[: claim.size], WORD)

        def encode(values: Sequence[float]) -> dict[str, Encoded]:
            sums = self._world.fleet.sums
            parts = split_input(self._world.fleet, values)
            fixed = {name: Layout(sums[name]).to_fixed(one) for name, one in parts.items()}
            words = np.frombuffer(fixed[self._sum_name], WORD).copy()
            words[part.words] = np.frombuffer(part.packer.pack(numbers.tobytes()), WORD)
            fixed[self._sum_name] = words.tobytes()
            return {name: Encoded(one) for name, one in fixed.items()}

        self._world.false_inputs[self.robot] = encode
        self._world.set_input(self.robot, self._world.inputs[self.robot][0])
        return f"passes {lie} off as legal"

    def copy_a_proof(self) -> str:
        seen: list[bytes] = []

        def copy(proof: SignedProof) -> list[Frame]:
            if proof.robot != self.robot:
                seen[:] = [proof.data]
            return self._own_with(proof, seen[0]) if seen else proof.frames

        self._proof_lie = copy
        return f"gives {self.victim} another robot's proof as its own"

    def replay_its_proof(self) -> str:
        first: dict[str, bytes] = {}
        self._proof_lie = lambda one: self._own_with(one, first.setdefault(one.robot, one.data))
        return f"gives {self.victim} one proof in every epoch"

    def damage_its_proof(self) -> str:
        self._proof_lie = lambda one: self._own_with(one, self._damaged(one.data))
        return f"signs damaged proofs for {self.victim}"

    def commit_twice(self) -> str:
        statement = Statement(self._fleet, Layout(self._fleet))

        def commit(proof: SignedProof) -> list[Frame]:
            if proof.robot != self.robot:
                return proof.frames
            other = statement.prove(proof.header, statement.any_legal_numbers(), self._rng)
            return self._own_with(proof, other.data)

        self._proof_lie = commit
        return f"commits to another input towards {self.victim} than towards the rest"

    def alter_the_proofs_of_others(self) -> str:
        def alter(proof: SignedProof) -> list[Frame]:
            is_own = proof.robot == self.robot
            return proof.frames if is_own else self._forged(proof).frames

        self._proof_lie = alter
        return f"alters the proofs that it passes on to {self.victim}"

    def accuse_falsely(self) -> str:
        earlier: dict[str, Commitment] = {}
        way = self._rng.randrange(3)

        def accuse(proof: SignedProof) -> list[Frame]:
            if proof.robot == self.robot:
                return proof.frames
            # That may be of another epoch, or of the same one before a restart.
            pair = SignedProof(earlier.setdefault(proof.robot, proof.header), b"", proof.header)
            evidence = (proof, self._forged(proof), pair)[way]
            return [*proof.frames, Accusation(evidence is pair), *evidence.frames]

        self._proof_lie = accuse
        return f"accuses honest robots to {self.victim}"

    def add_another_input_than_it_proved(self, *units: int) -> str:
        """The neighbours then agree with each other, and only the commitments can tell."""
        units = units or self._rng.choice([(-1,), (1,), (-1, 1), (1, -1)])
        self._shift_by(*units)
        self._lies_to_others.append(self._frame_lies[-1])
        return f"adds {list(units)} to the first numbers that it has committed to"

    def _own_with(self, proof: SignedProof, data: bytes) -> list[Frame]:
        """Its own record with other data, signed. Another robot's stays as it is."""
        if proof.robot != self.robot:
            return proof.frames
        header = proof.header._replace(proof=hashlib.sha256(data).digest())
        signer = self._world.signer(self._world.fleet, self._world.identities[self.robot])
        return SignedProof(header._replace(signature=signer.sign(header)), data).frames

    def _forged(self, proof: SignedProof) -> SignedProof:
        """With other data, and perhaps their digest in place of the one that was signed."""
        data = self._damaged(proof.data)
        digest = self._rng.choice([proof.header.proof, hashlib.sha256(data).digest()])
        return SignedProof(proof.header._replace(proof=digest), data)

    def _damaged(self, data: bytes) -> bytes:
        at = self._rng.randrange(len(data))
        return data[:at] + bytes([data[at] ^ 1 << self._rng.randrange(8)]) + data[at + 1 :]

    def _tap(self, neighbor: Neighbor) -> None:
        def tell(channel: SumChannel, series: Sequence[Frame], about: Hashable) -> None:
            header, *parts = series
            if self._proof_lie and isinstance(header, Commitment):
                data = b"".join(one.data for one in parts if isinstance(one, ProofPart))
                series = self._proof_lie(SignedProof(header, data))
            SumChannel.send_together(channel, series, about)

        super()._tap(neighbor)
        if neighbor.link.peer == self.victim:
            neighbor.channel.send_together = partial(tell, neighbor.channel)  # type: ignore[method-assign]


class ProofStepCheat(ProofCheat, OfferStepCheat):
    """Under `wait_for: all` it has the moves of both."""


class ProofNumberCheat(ProofCheat, OfferNumberCheat):
    """And so it has where steps have numbers."""
