from datetime import datetime
from random import Random

import pytest
from cryptography import x509
from hypothesis import given, settings
from hypothesis import strategies as st

from consensus_ros.crypto import certificates
from consensus_ros.crypto.certificates import BadCertificate
from consensus_ros.crypto.identity import Authority, BadSignature, fingerprint

RNG = Random(0)
AUTHORITY = Authority.generate("yard", RNG)
ONE, TWO = AUTHORITY.issue("one", RNG), AUTHORITY.issue("two", RNG)
ED25519_ORDER = 2**252 + 27742317777372353535851937790883648493


def refusal(certificate, robot="two", revoked=()):
    with pytest.raises(BadCertificate) as caught:
        ONE.trust.admit(certificate, robot, frozenset(revoked))
    return caught.value.reason


def test_an_admitted_robot_is_believed_only_for_what_it_signed():
    verifier = ONE.trust.admit(TWO.certificate, "two", frozenset())
    verifier.verify(TWO.sign(b"go"), b"go")
    for signature in (TWO.sign(b"stop"), ONE.sign(b"go"), TWO.sign(b"go")[:-1], b""):
        with pytest.raises(BadSignature):
            verifier.verify(signature, b"go")


def test_each_refusal_has_its_reason():
    stranger = Authority.generate("yard", Random(1)).issue("two", Random(2))
    renamed = Authority.generate("dock", Random(0))  # The same key as AUTHORITY.
    assert refusal(b"") == "certificate"
    assert refusal(stranger.certificate) == "authority"
    assert refusal(renamed.issue("two", Random(3)).certificate) == "authority"
    assert refusal(ONE.certificate) == "robot"
    assert refusal(AUTHORITY.certificate, robot="authority") == "robot"
    assert refusal(TWO.certificate, revoked=[fingerprint(TWO.certificate)]) == "revoked"


def test_a_revoked_certificate_cannot_be_respelt_even_for_a_lenient_parser(monkeypatch):
    parsed = x509.load_der_x509_certificate(TWO.certificate)
    monkeypatch.setattr(x509, "load_der_x509_certificate", lambda _: parsed)
    der = TWO.certificate
    twin_scalar = (int.from_bytes(der[-32:], "little") + ED25519_ORDER).to_bytes(32, "little")
    respellings = [
        der + b"\0",
        b"\x30\x83\x00" + der[2:],
        b"\x30\x80" + der[4:] + b"\0\0",
        der[:-32] + twin_scalar,
        *(der[:at] + bytes([der[at] ^ 1]) + der[at + 1 :] for at in range(len(der))),
    ]
    reasons = {refusal(other, revoked=[fingerprint(der)]) for other in respellings}
    assert reasons == {"certificate", "authority"}


@settings(max_examples=200, derandomize=True, deadline=None)
@given(start=st.integers(0, 300), length=st.integers(0, 300), junk=st.binary(max_size=80))
def test_damage_raises_nothing_but_bad_certificate(start, length, junk):
    damaged = TWO.certificate[:start] + junk + TWO.certificate[start + length :]
    if damaged != TWO.certificate:
        assert refusal(damaged) in ("certificate", "authority")


@pytest.mark.parametrize("year", [1971, 2999])
def test_dates_are_ignored(monkeypatch, year):
    monkeypatch.setattr(certificates, "NOT_BEFORE", datetime(year, 1, 1))
    monkeypatch.setattr(certificates, "NOT_AFTER", datetime(year, 1, 2))
    dated = AUTHORITY.issue("two", Random(4))
    ONE.trust.admit(dated.certificate, "two", frozenset()).verify(dated.sign(b"go"), b"go")


@pytest.mark.parametrize("name", ["a", "a" * 64])
def test_certificates_are_ordinary_x509_and_fit_a_hello(name):
    robot = Authority.generate(name, Random(5)).issue(name, Random(6))
    parsed = x509.load_der_x509_certificate(robot.certificate)
    authority = x509.load_der_x509_certificate(robot.authority)
    authority.public_key().verify(parsed.signature, parsed.tbs_certificate_bytes)
    assert parsed.subject.rfc4514_string() == f"CN={name},O={name}"
    assert parsed.issuer == authority.subject
    assert len(robot.certificate) <= 1024
