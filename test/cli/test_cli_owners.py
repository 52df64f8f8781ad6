"""`authority`, `enroll` and `certify`, and what the other verbs say of owners."""

import base64
import json
import os
import shlex
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from cli_support import verb
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding
from owner_support import SIX, THREE

from consensus_ros.crypto.certificates import x509_name
from consensus_ros.crypto.enrollment import certify, enroll
from consensus_ros.crypto.identity import fingerprint, trust_store
from consensus_ros.crypto.key_files import read_key
from consensus_ros.crypto.keystore import load_authority, load_identity, open_authority
from consensus_ros.crypto.requests import request_pem
from consensus_ros.crypto.revocation import sign_list
from consensus_ros.crypto.revocation_store import ListFiles, revoke, serials_of
from consensus_ros.errors import BadInput
from consensus_ros.fleet.file import load_fleet

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")


def ok(line):
    done = verb(*shlex.split(line))
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_fleet(settings="robots: any\nprotocol: direct", owners=THREE):
    keys = {name: ok(f"authority --fleet depot --owner {name} --out {name}") for name in owners}
    lines = "".join(f"  {name}: {{authority: {key.strip()}}}\n" for name, key in keys.items())
    Path("fleet.yaml").write_text(f"fleet: depot\n{settings}\nowners:\n{lines}")
    return load_fleet("fleet.yaml")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fleet():
    return write_fleet()


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def refusal(line):
    """A command must fail with one line, and write nothing."""
    before, done = files(), verb(*shlex.split(line))
    assert (done.returncode, done.stdout, files()) == (2, "", before)
    (message,) = done.stderr.splitlines()
    return message


def admit(robot, folder=None, keys=None):
    folder, keys = folder or robot, keys or robot.partition("_")[0]
    ok(f"enroll fleet.yaml {robot} --keystore {folder}")
    said = ok(f"certify fleet.yaml --keys {keys} {folder}/request.pem --out for_{folder}")
    shutil.copytree(f"for_{folder}", folder, dirs_exist_ok=True)
    return load_identity(Path(folder), "depot", robot), said


def openssl(line):
    done = subprocess.run(["openssl", *shlex.split(line)], capture_output=True, text=True)
    return done.stdout + done.stderr


def test_a_robot_is_certified_and_no_private_key_moves(fleet):
    identity, said = admit("bolt_1")
    trust_store(fleet, None)["bolt"].admit(identity.certificate, "bolt_1", frozenset())
    secret = [path for path, data in files().items() if data and b"PRIVATE KEY" in data]
    assert sorted(map(str, secret)) == sorted(
        ["bolt_1/key.pem", *(f"{owner}/authority/key.pem" for owner in THREE)]
    )
    assert {path.stat().st_mode & 0o077 for path in secret} == {0}
    key = ok("enroll fleet.yaml bolt_1 --keystore bolt_1").split()[6]
    assert key.startswith("MCow") and key in said


def test_each_command_gives_the_same_when_run_again(fleet):
    admit("acme_1")
    before = files()
    assert write_fleet() == fleet
    admit("acme_1")
    assert files() == before


@pytest.mark.parametrize("step", ["fsync", "replace", "rename", "mkdir"])
@pytest.mark.filterwarnings("ignore:a has been certified for a later key")
def test_each_command_can_be_interrupted_anywhere_and_run_again(monkeypatch, step):
    Path("fleet.yaml").write_text("fleet: depot\nrobots: any\nprotocol: direct\n")
    fleet, real = load_fleet("fleet.yaml"), getattr(os, step)

    def work(folder):
        open_authority("depot", folder / "keys")
        for robot in (folder / "old", folder / "new"):
            enroll(fleet, "a", robot)
            certify(fleet, folder / "keys", robot / "request.pem", robot)

    for allowed in range(100):
        left, folder = iter(range(allowed)), Path(f"run{allowed}")

        def fail(*arguments, left=left, **more):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return real(*arguments, **more)

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            patch.setattr(os, step, fail)
            work(folder)
        keys = {path: path.read_bytes() for path in folder.glob("**/[!.]*/key.pem")}
        work(folder)
        assert all(path.read_bytes() == key for path, key in keys.items())
        old, new = (load_identity(folder / one, "depot", "a").serial for one in ("old", "new"))
        assert serials_of(folder / "keys", "a") == {old, new}
        assert serials_of(folder / "keys", "a", only_replaced=True) == {old}
        if next(left, None) is not None:
            return
    raise AssertionError("no run came to its end")


def test_a_key_is_renewed_and_a_revoked_one_is_never_certified_again(fleet):
    old, _ = admit("acme_1")
    new, said = admit("acme_1", "renewed")
    (advice,) = [line for line in said.splitlines() if line.endswith("--replaced")]
    assert advice.endswith("consensus-ros revoke fleet.yaml --keys acme acme_1 --replaced")
    newest = revoke(Path("acme"), "depot", serials_of(Path("acme"), "acme_1", only_replaced=True))
    assert newest.serials == {old.serial} != {new.serial}
    again = "certify fleet.yaml --keys acme acme_1/request.pem --out again"
    assert "this key of acme_1 has been revoked" in refusal(again)
    Path("acme_1/request.pem").write_bytes(request_pem(old.key, "depot", "acme_2"))
    assert "this is the key of acme_1" in refusal(again)
    third, _ = admit("acme_3")
    stored = ListFiles(Path("acme_3"), third.trust, trust_store(fleet, None)).load()
    assert stored.by_owner == {"acme": newest}


@pytest.mark.filterwarnings("ignore::consensus_ros.errors.FleetWarning")
def test_enroll_and_certify_serve_a_released_authority():
    shutil.copytree(Path(__file__).parents[1] / "fixtures/v1/keys", "keys")
    Path("fleet.yaml").write_text("fleet: fixture\nrobots: [a, b, c, d]\n")
    ok("enroll fleet.yaml d --keystore d")
    ok("certify fleet.yaml --keys keys d/request.pem --out d")
    new = load_identity(Path("d"), "fixture", "d")
    assert new.authority == load_identity(Path("keys/a"), "fixture", "a").authority
    assert "elsewhere" in ok("keys fleet.yaml --out keys").splitlines()[3]


def test_keys_knows_when_a_robot_has_made_its_newest_key_itself(fleet):
    ok("keys fleet.yaml --out acme --add acme_1")
    old = load_identity(Path("acme/acme_1"), "depot", "acme_1")
    new, _ = admit("acme_1")
    ok("enroll fleet.yaml acme_2 --keystore second")
    ok("certify fleet.yaml --keys acme second/request.pem --out acme/acme_2")
    said = ok("keys fleet.yaml --out acme")
    assert said.count("elsewhere") == 2 and fingerprint(old.certificate) in said
    assert fingerprint(new.certificate) not in said
    Path("old.pem").write_bytes(request_pem(old.key, "depot", "acme_1"))
    done = verb("certify", "fleet.yaml", "--keys", "acme", "old.pem", "--out", "again")
    assert done.returncode == 0 and "certified for a later key" in done.stderr


def der_of(pem):
    return x509.load_pem_x509_csr(pem).public_bytes(Encoding.DER)


def armoured(der):
    return b"-----BEGIN CERTIFICATE REQUEST-----\n%b-----END CERTIFICATE REQUEST-----\n" % (
        base64.encodebytes(der)
    )


def on_another_curve(_pem, _key):
    builder = x509.CertificateSigningRequestBuilder().subject_name(x509_name("depot", "acme_1"))
    key = ec.generate_private_key(ec.SECP256R1())
    return builder.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM)


BAD_REQUESTS = {
    "empty": (lambda pem, key: b"", "no whole certificate request"),
    "cut off": (lambda pem, key: pem[:150], "no whole certificate request"),
    "a line lost": (lambda pem, key: pem[:100] + pem[165:], "damaged"),
    "binary": (lambda pem, key: bytes(range(256)), "not plain text"),
    "unsigned": (lambda pem, key: armoured(der_of(pem)[:-64] + bytes(64)), "not signed"),
    "renamed": (lambda pem, key: der_of(pem).replace(b"acme_1", b"acme_2"), "not signed"),
    "another curve": (on_another_curve, "not Ed25519"),
    "another fleet": (lambda pem, key: request_pem(key, "yard", "acme_1"), "for fleet 'yard'"),
    "another owner": (lambda pem, key: request_pem(key, "depot", "bolt_1"), "not a robot of acme"),
    "no owner": (lambda pem, key: request_pem(key, "depot", "dock_1"), "is no owner's"),
    "no name": (lambda pem, key: request_pem(key, "depot", ""), "names no robot"),
    "a path": (lambda pem, key: request_pem(key, "depot", "acme_/../\n"), "not a name that ROS"),
    "the authority": (lambda pem, key: request_pem(key, "depot", "authority"), "authority's key"),
    "two": (lambda pem, key: pem + request_pem(key, "depot", "acme_2"), "holds 2 requests"),
    "the key": (lambda pem, key: Path("robot/key.pem").read_bytes(), "holds a private key"),
    "a certificate": (
        lambda pem, key: Path("acme/authority/certificate.pem").read_bytes(),
        "no whole certificate request",
    ),
}


@pytest.mark.parametrize("name", BAD_REQUESTS)
def test_a_bad_request_gets_one_line_and_nothing_is_written(fleet, name):
    spoil, cause = BAD_REQUESTS[name]
    ok("enroll fleet.yaml acme_1 --keystore robot")
    request = spoil(Path("robot/request.pem").read_bytes(), read_key(Path("robot")))
    Path("request.pem").write_bytes(request)
    assert cause in refusal("certify fleet.yaml --keys acme request.pem --out out")


@pytest.mark.parametrize(
    "respell",
    [
        der_of,
        lambda pem: pem.decode().replace("\n", "\r\n").encode("utf-16"),
        lambda pem: b"Here is my request:\n\n  " + pem.replace(b"\n", b"\n  ") + b"Regards",
        lambda pem: pem.replace(b"\n", b" "),
        lambda pem: pem.replace(b" CERT", b" NEW CERT") * 2,
    ],
)
def test_a_request_is_read_however_it_has_travelled(fleet, respell):
    ok("enroll fleet.yaml acme_1 --keystore robot")
    Path("request").write_bytes(respell(Path("robot/request.pem").read_bytes()))
    ok("certify fleet.yaml --keys acme request --out robot")
    assert load_identity(Path("robot"), "depot", "acme_1")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("authority --fleet depot --owner a_b --out new", "has an underscore"),
        ("authority --fleet 1 --owner dock --out new", "not a name that ROS can use"),
        ("authority --fleet depot --owner dock --out acme", "authority of owner acme"),
        ("authority --fleet yard --owner acme --out acme", "authority of fleet depot"),
        ("enroll fleet.yaml dock_1 --keystore new", "is no owner's"),
        ("enroll fleet.yaml acme_2 --keystore acme_1", "key folder of 'acme_1'"),
        ("enroll fleet.yaml acme_2 --keystore waiting", "key folder of 'acme_3'"),
        ("enroll fleet.yaml acme_2 --keystore acme/authority", "key folder of 'authority'"),
        ("enroll fleet.yaml acme_2 --keystore fleet.yaml", "cannot write keys there"),
        ("certify fleet.yaml --keys acme waiting/request.pem --out acme_1", "another key"),
        ("certify fleet.yaml --keys acme waiting/request.pem --out acme/authority", "another key"),
        ("certify fleet.yaml --keys acme waiting/request.pem --out fleet.yaml", "cannot write"),
        ("certify fleet.yaml --keys acme nothing.pem --out new", "cannot read it"),
        ("certify fleet.yaml --keys nowhere waiting/request.pem --out new", "no authority's key"),
        ("certify fleet.yaml --keys unpinned waiting/request.pem --out new", "for no owner"),
        ("keys fleet.yaml --out new", "no authority's key"),
        ("keys fleet.yaml --out acme --add bolt_1", "not a robot of acme"),
        ("revoke fleet.yaml --keys bolt acme_1", "not a robot of bolt"),
        ("revoke fleet.yaml --keys unpinned acme_1", "for no owner"),
    ],
)
def test_a_mistake_gets_one_line_and_nothing_is_written(fleet, line, cause):
    admit("acme_1")
    ok("enroll fleet.yaml acme_3 --keystore waiting")
    ok("authority --fleet depot --owner acme --out unpinned")
    assert cause in refusal(line)


def test_a_folder_without_its_certificate_says_what_to_do(fleet):
    ok("enroll fleet.yaml acme_1 --keystore robot")
    with pytest.raises(BadInput, match=r"no certificate yet.*certify"):
        load_identity(Path("robot"), "depot", "acme_1")


def test_keys_makes_the_robots_of_one_owner_alone():
    write_fleet(f"robots: [{', '.join(SIX)}]")
    ok("keys fleet.yaml --out bolt")
    assert sorted(os.listdir("bolt")) == ["authority", "bolt_1", "bolt_2"]


def test_each_list_has_a_file_that_outlasts_a_change_of_the_owners(fleet):
    own, _ = admit("acme_1")

    def stored(fleet):
        return ListFiles(Path("acme_1"), own.trust, trust_store(fleet, None))

    lists = {
        owner: sign_list(load_authority(Path(owner, "authority"), "depot"), 1, [5])
        for owner in THREE
    }
    for owner, one in lists.items():
        stored(fleet).keep(owner, one)
    os.rename("bolt", "lost")
    assert stored(write_fleet(owners=THREE[:2])).load().by_owner == {"acme": lists["acme"]}
    assert stored(fleet).load().by_owner == lists
    (path,) = Path("acme_1").glob("revoked.cargo.*.pem")
    shutil.copy("acme_1/revoked.pem", path)
    with pytest.raises(BadInput, match="not a revocation list of this authority"):
        stored(fleet).load()


def strictly_verified(folder):
    checks = "-x509_strict -check_ss_sig -crl_check_all"
    trusted = f"-CAfile {folder}/authority.pem -CRLfile {folder}/revoked.pem"
    return openssl(f"verify {checks} {trusted} {folder}/certificate.pem")


@needs_openssl
@pytest.mark.parametrize("subject", [None, "", "/O=depot/CN=authority", "/C=DE/O=Acme AG/CN=Root"])
def test_openssl_makes_authorities_and_requests_and_accepts_all_that_is_written(subject):
    """Without a subject the authority is ours, and with an empty one OpenSSL makes just its key."""
    if subject is not None:
        os.makedirs("acme/authority")
        openssl("genpkey -algorithm ed25519 -out acme/authority/key.pem")
    if subject:
        usage = "-addext keyUsage=critical,keyCertSign,cRLSign"
        names = "-key acme/authority/key.pem -out acme/authority/certificate.pem"
        openssl(f"req -x509 -new {names} -subj '{subject}' {usage}")
    fleet = write_fleet()
    assert fleet.owners[0].authority in openssl("pkey -pubout -in acme/authority/key.pem")
    admit("acme_1")
    revoke(Path("acme"), "depot", serials_of(Path("acme"), "acme_1"))
    assert "verify OK" in openssl("req -noout -verify -in acme_1/request.pem")
    os.mkdir("robot")
    openssl("genpkey -algorithm ed25519 -out robot/key.pem")
    grab = "-addext basicConstraints=CA:TRUE"
    openssl(f"req -new -key robot/key.pem -subj /O=depot/CN=acme_2 {grab} -text -out request.pem")
    ok("certify fleet.yaml --keys acme request.pem --out robot")
    identity = load_identity(Path("robot"), "depot", "acme_2")
    trust_store(fleet, None)["acme"].admit(identity.certificate, "acme_2", frozenset())
    assert "CA:FALSE" in openssl("x509 -noout -text -in robot/certificate.pem")
    assert strictly_verified("robot") == "robot/certificate.pem: OK\n"
    shutil.copy("robot/revoked.pem", "acme_1")
    assert "certificate revoked" in strictly_verified("acme_1")


def test_check_says_what_each_owner_can_learn():
    write_fleet(f"robots: [{', '.join(SIX)}]\nprotocol: direct")
    found = json.loads(ok("check fleet.yaml --json"))
    assert found["owners"]["bolt"] == {
        "max_robots": 32,
        "smallest_group": 4,
        "exposed": [*SIX[:2], *SIX[4:]],
        "takes_two_sums": False,
        "with_others": {"acme": 2, "cargo": 2},
    }
    assert found["warnings"] == []
    assert "With bolt, it can learn the sum of cargo_1 and cargo_2" in ok("check fleet.yaml")
    write_fleet()
    assert "acme alone can learn the input of another's robot, by subtr" in ok("check fleet.yaml")


@pytest.mark.parametrize(
    ("settings", "owners"),
    [
        ("robots: any\nprotocol: direct", THREE[:2]),
        (f"robots: [{', '.join(SIX[:4])}]", THREE[:2]),
        ("robots: any\nprotocol: direct\nmin_owners: 2", THREE),
        (f"robots: [{', '.join(SIX)}]\non_link_loss: drop", THREE),
    ],
)
def test_check_warns_where_a_sum_may_have_two_owners(settings, owners):
    write_fleet(settings, owners)
    assert "each learns the other's subtotal" in ok("check fleet.yaml")


def test_check_warns_that_continuous_mode_ignores_min_owners():
    write_fleet(f"robots: [{', '.join(SIX)}]\nmode: continuous")
    assert "min_owners does nothing" in ok("check fleet.yaml")


def test_audit_takes_owners_and_simulate_needs_no_real_authority(fleet):
    found = json.loads(ok("audit fleet.yaml --coalition acme,cargo_1 --samples 128 --json"))
    assert found["coalition"] == ["acme_1", "acme_2", "acme_3", "cargo_1"]
    assert found["promised"] and not found["beats_floor"]
    Path("inputs.csv").write_text("acme_1,1\nbolt_x,2\ncargo_1,6\n")
    Path("inputs.csv").chmod(0o600)
    assert ok("simulate fleet.yaml --inputs inputs.csv").count("3.000000") == 3
