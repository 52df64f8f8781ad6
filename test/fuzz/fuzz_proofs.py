"""Coverage-guided fuzzing of the proofs' parser and verifier. It needs atheris and coincurve.

    python test/fuzz/fuzz_proofs.py -runs=200000 -max_len=600

An input is tried as a proof, as frames, and as changes to a proof that holds. Only that one may.
"""

import sys
from contextlib import suppress
from random import Random

import atheris

with atheris.instrument_imports(include=["consensus_ros.crypto", "consensus_ros.protocol"]):
    from consensus_ros.crypto import proofs
    from consensus_ros.protocol.base.packet_checks import BadPacket
    from consensus_ros.protocol.direct.proofs.inbox import Inbox
    from consensus_ros.protocol.transport import frames
    from consensus_ros.quantities.claim import Claim

CLAIMS = [Claim(1, 2), Claim(2, is_one_hot=True)]
TRUE = proofs.prove(CLAIMS, [2, 0, 1], b"", Random(0)).data


def run_one(raw):
    at = int.from_bytes(raw[:2], "big") % len(TRUE)
    patched = (TRUE[:at] + raw[2:] + TRUE[at + len(raw[2:]) :])[: len(TRUE)]
    for data in (raw, patched):
        assert (proofs.verify(CLAIMS, data, b"") is not None) == (data == TRUE)
    inbox = Inbox(bytes(32), 8)
    with suppress(BadPacket):
        for frame in frames.Parser().feed(raw):
            inbox.take(frame)


if __name__ == "__main__":
    atheris.Setup(sys.argv, run_one)
    atheris.Fuzz()
