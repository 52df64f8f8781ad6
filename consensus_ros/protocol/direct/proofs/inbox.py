"""Puts together the commitments, proofs and accusations that one neighbour sends in parts."""

import hashlib
from typing import NamedTuple

from consensus_ros.protocol.base.packet_checks import BadPacket
from consensus_ros.protocol.transport.frames import (
    Accusation,
    Commitment,
    Frame,
    ProofPart,
    split_proof,
)


class SignedProof(NamedTuple):
    """A commitment and its `data`. As evidence, it may have a `conflicting` one instead."""

    header: Commitment
    data: bytes = b""
    conflicting: Commitment | None = None

    @property
    def robot(self) -> str:
        return self.header.robot.decode(errors="replace")

    @property
    def frames(self) -> list[Frame]:
        return [self.header, *([self.conflicting] if self.conflicting else split_proof(self.data))]

    def require_own_data(self) -> None:
        if hashlib.sha256(self.data).digest() != self.header.proof:
            raise BadPacket("frame")


class Inbox:
    """It holds at most one proof, of the one length that this sum's proofs have."""

    def __init__(self, settings: bytes, proof_bytes: int) -> None:
        self._settings, self._proof_bytes = settings, proof_bytes
        self._accusation: Accusation | None = None
        self._header: Commitment | None = None
        self._data = b""

    def take(self, frame: Frame) -> tuple[SignedProof, bool] | None:
        """What this frame completes, and whether that is an accusation. Raises `BadPacket`."""
        header, is_conflict = self._header, bool(self._accusation and self._accusation.conflict)
        if isinstance(frame, Accusation) and not (header or self._accusation):
            self._accusation = frame
        elif (
            isinstance(frame, Commitment)
            and frame.settings == self._settings
            and (is_conflict or not header)
        ):
            if header:
                return self._complete(SignedProof(header, conflicting=frame))
            self._header = frame
        elif isinstance(frame, ProofPart) and header and not is_conflict:
            if not 0 < len(frame.data) <= self._proof_bytes - len(self._data):
                raise BadPacket("frame")
            self._data += frame.data
            if len(self._data) == self._proof_bytes:
                return self._complete(SignedProof(header, self._data))
        else:
            raise BadPacket("frame")
        return None

    def _complete(self, proof: SignedProof) -> tuple[SignedProof, bool]:
        is_accusation = self._accusation is not None
        self._accusation, self._header, self._data = None, None, b""
        return proof, is_accusation
