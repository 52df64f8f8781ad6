"""Our certificates in other people's tools, and theirs in our key folders."""

import shutil
import subprocess
from datetime import datetime
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from consensus_ros.crypto.certificates import x509_name
from consensus_ros.crypto.keystore import load_authority, load_identity, load_trust, write_keys
from consensus_ros.crypto.revocation_store import revoke, serials_of
from consensus_ros.errors import BadInput

LOADERS = [lambda folder: load_identity(folder, "yard", "a"), lambda one: load_trust(one, "yard")]


@pytest.fixture
def keys(tmp_path):
    write_keys("yard", "ab", tmp_path / "keys")
    return tmp_path / "keys"


def builder(name, key):
    return (
        x509.CertificateBuilder()
        .issuer_name(x509_name("yard", "authority"))
        .subject_name(x509_name("yard", name))
        .public_key(key.public_key())
        .serial_number(1)
        .not_valid_before(datetime(2020, 1, 1))
        .not_valid_after(datetime(2040, 1, 1))
    )


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_openssl_strictly_accepts_the_certificates_and_obeys_the_list(keys):
    revoke(keys, "yard", serials_of(keys, "b"))

    def verify(robot):
        words = "openssl verify -x509_strict -check_ss_sig -crl_check_all -CAfile a/authority.pem"
        command = [*words.split(), "-CRLfile", "a/revoked.pem", f"{robot}/certificate.pem"]
        done = subprocess.run(command, cwd=keys, capture_output=True, text=True)
        return done.stdout + done.stderr

    assert verify("a") == "a/certificate.pem: OK\n"
    assert verify("authority") == "authority/certificate.pem: OK\n"
    assert "certificate revoked" in verify("b")


@pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")
def test_an_authority_of_the_first_release_certifies_a_new_robot_beside_its_old_ones(tmp_path):
    keys = shutil.copytree(Path(__file__).parents[1] / "fixtures/v1/keys", tmp_path / "keys")
    write_keys("fixture", ["d"], keys)
    old, new = (load_identity(keys / robot, "fixture", robot) for robot in "ad")
    for one, other in ((old, new), (new, old)):
        assert one.trust.admit(other.certificate, other.robot, frozenset()).serial == other.serial


@pytest.mark.parametrize("load", LOADERS)
@pytest.mark.parametrize("order", [1, -1])
def test_two_authorities_in_one_file_are_refused_but_not_one_twice(keys, tmp_path, load, order):
    write_keys("yard", "a", tmp_path / "other")
    path = keys / "a" / "authority.pem"
    pems = [path.read_text(), (tmp_path / "other" / "a" / "authority.pem").read_text()]
    path.write_text(pems[0] * 2)
    assert load(keys / "a")
    path.write_text("".join(pems[::order]))
    with pytest.raises(BadInput, match=r"authority\.pem holds 2 certificates"):
        load(keys / "a")


@pytest.mark.parametrize("load", LOADERS)
def test_an_authority_on_another_curve_is_refused_as_such(keys, load):
    key = ec.generate_private_key(ec.SECP256R1())
    certificate = builder("authority", key).sign(key, hashes.SHA256())
    (keys / "a" / "authority.pem").write_bytes(certificate.public_bytes(Encoding.PEM))
    with pytest.raises(BadInput, match=r"authority\.pem: the authority's key is not Ed25519"):
        load(keys / "a")


def test_a_certificate_that_no_hello_can_hold_is_refused(keys):
    names = x509.SubjectAlternativeName([x509.DNSName(f"host{n}.example") for n in range(60)])
    certificate = (
        builder("a", load_identity(keys / "a", "yard", "a").key)
        .add_extension(names, critical=False)
        .sign(load_authority(keys / "authority", "yard").key, None)
    )
    (keys / "a" / "certificate.pem").write_bytes(certificate.public_bytes(Encoding.PEM))
    with pytest.raises(BadInput, match="a hello holds at most 1,024"):
        load_identity(keys / "a", "yard", "a")
