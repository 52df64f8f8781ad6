"""What `check` says of `verify`: what it covers, and what it costs."""

from consensus_ros.crypto.proofs import proof_bytes
from consensus_ros.fleet.model import Fleet
from consensus_ros.fleet.names import listed

# On the machine of docs/performance.md.
_PROVE_MS_PER_BIT, _VERIFY_MS_PER_BIT = 0.12, 0.14


def proof_facts(fleet: Fleet) -> dict[str, object] | None:
    """For one new input of every verified quantity at every robot."""
    if not fleet.claims:
        return None
    bits, others = sum(claim.bits for claim in fleet.claims), len(fleet.robots) - 1
    return {
        "bits": bits,
        "bytes": sum(proof_bytes(one.claims) for one in fleet.sums.values() if one.claims),
        "cpu_ms": round(bits * (_PROVE_MS_PER_BIT + others * _VERIFY_MS_PER_BIT), 1),
    }


def proof_lines(fleet: Fleet) -> list[str]:
    if not (facts := proof_facts(fleet)):
        return []
    verified = [one.name for one in fleet.quantities if one.is_verified]
    lines = [
        f"A liar can stop {listed(verified)}, but can only choose one legal input",
        f"Each robot proves {facts['bits']:,} bits in {facts['bytes']:,} bytes, sent on every link",
        f"Among {len(fleet.robots)}, each computes for about {facts['cpu_ms']:,} ms on x86-64",
    ]
    if others := [one.name for one in fleet.quantities if not one.is_verified]:
        lines.append(f"A liar can still bend {listed(others)}")
    if own := list(filter(fleet.sum_of, verified)):
        lines.append(f"~/agreement lacks {listed(own)}, so read ~/NAME/agreement or ~/NAME/value")
    if fleet.takes_steps and len(fleet.quantities) > 1:
        lines.append("A step holds every quantity, so all of them wait for the proofs")
    return lines
