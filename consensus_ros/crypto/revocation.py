"""Revocation lists: X.509 CRLs with a rising number, whose dates are never read."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from consensus_ros.crypto.certificates import NOT_AFTER, NOT_BEFORE, BadCertificate
from consensus_ros.crypto.identity import Authority, Trust, TrustStore

MAX_REVOKED = 1400  # As many fit `msg/Revocations`.

_MOST_NUMBER_BITS = 159  # As RFC 5280 allows.


@dataclass(frozen=True)
class RevocationList:
    """A signed list of revoked certificates. The default one revokes nothing.

    An authority that was restored from a backup can sign a list that lacks earlier revocations.
    Whoever holds both keeps them as `forks`. Then `serials` has those of all, and the other fields
    are those of the first.
    """

    number: int = 0
    serials: frozenset[int] = frozenset()
    der: bytes = b""
    forks: tuple["RevocationList", ...] = ()

    @property
    def signed_lists(self) -> tuple["RevocationList", ...]:
        return self.forks or ((self,) if self.der else ())

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(self.der).digest()[:8] if self.der else b""

    def follows(self, other: "RevocationList") -> bool:
        """An authority that was restored from a backup could otherwise take a robot back."""
        return self.number > other.number and self.serials >= other.serials

    def covers(self, other: "RevocationList") -> bool:
        """Whether a robot that holds the other list holds this one, or would take it."""
        return not other.der or self == other or self.follows(other)


_NO_LIST = RevocationList()


@dataclass(frozen=True)
class RevocationLists:
    """The list of each owner that has one. A list counts only for its own owner's certificates."""

    by_owner: Mapping[str, RevocationList] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.by_owner)

    def of(self, owner: str) -> RevocationList:
        return self.by_owner.get(owner, _NO_LIST)

    def revokes(self, owner: str, serial: int) -> bool:
        return serial in self.of(owner).serials

    def merge(self, others: Mapping[str, RevocationList]) -> "RevocationLists":
        """These lists and the others, without losing any revocation."""
        merged = {owner: merge_lists([self.of(owner), one]) for owner, one in others.items()}
        kept = {owner: one for owner, one in merged.items() if one.der}
        return RevocationLists({**self.by_owner, **kept})


def list_name(owner: str, revocations: RevocationList) -> str:
    return f"revocation list {revocations.number}" + f" of {owner}" * bool(owner)


def merge_lists(lists: Iterable[RevocationList]) -> RevocationList:
    """The fewest of these that revoke all that any of them does."""
    signed = [one for merged in lists for one in merged.signed_lists]
    kept: list[RevocationList] = []
    for one in sorted(signed, key=lambda one: (-len(one.serials), -one.number, one.der)):
        if not any(one.serials <= other.serials for other in kept):
            kept.append(one)
    if len(kept) < 2:
        return kept[0] if kept else RevocationList()
    serials = frozenset[int]().union(*(one.serials for one in kept))
    return replace(kept[0], serials=serials, forks=tuple(kept))


def sign_list(authority: Authority, number: int, serials: Iterable[int]) -> RevocationList:
    revoked = frozenset(serials)
    builder = (
        x509.CertificateRevocationListBuilder()
        .issuer_name(authority.issuer.name)
        .last_update(NOT_BEFORE)
        .next_update(NOT_AFTER)
        .add_extension(x509.CRLNumber(number), critical=False)
        .add_extension(authority.issuer.extension, critical=False)
    )
    for serial in sorted(revoked):
        entry = x509.RevokedCertificateBuilder().serial_number(serial).revocation_date(NOT_BEFORE)
        builder = builder.add_revoked_certificate(entry.build())
    der = builder.sign(authority.key, None).public_bytes(Encoding.DER)
    return RevocationList(number, revoked, der)


def read_list(trust: Trust, der: bytes) -> RevocationList:
    """Raises BadCertificate. A stranger's bytes never reach the parser."""
    trust.check_signature(der)
    try:
        parsed = x509.load_der_x509_crl(der)
        number = parsed.extensions.get_extension_for_class(x509.CRLNumber).value.crl_number
        serials = frozenset(entry.serial_number for entry in parsed)
        # A rival's list that could not be stored and read back would keep this robot from starting.
        if parsed.public_bytes(Encoding.DER) != der or number >> _MOST_NUMBER_BITS:
            raise ValueError
    except Exception:  # The parser's exceptions differ between versions and share no base.
        raise BadCertificate("certificate", "the revocation list cannot be read") from None
    return RevocationList(number, serials, der)


def read_any_list(authorities: TrustStore, der: bytes) -> tuple[str, RevocationList]:
    """The owner whose authority has signed a list, and that list. Raises BadCertificate."""
    for owner, trust in authorities.items():
        try:
            return owner, read_list(trust, der)
        except BadCertificate as error:
            if error.reason != "authority":
                raise
    raise BadCertificate("authority", "the revocation list is from another authority")
