"""Bad messages on the link from b to a, in a live fleet of the test's own."""

import random
import signal
import time

import pytest
import yaml
from ros_support import TRIO

# isort: split
from diagnostic_msgs.msg import DiagnosticArray

from consensus_ros.crypto.identity import Authority, fingerprint
from consensus_ros.crypto.keystore import load_identity, write_keys
from consensus_ros.msg import Vector
from consensus_ros.protocol.base.messages import Hello, signed_bytes
from consensus_ros.protocol.exchange.messages import Request, Response
from consensus_ros.ros.common import qos
from consensus_ros.ros.transport import codec
from consensus_ros.ros.transport.link_topics import link_topic

CIPHERTEXT_BYTES = 512


class Meddler:
    """Hears the link in both directions, writes to it, and holds the fleet's signing keys."""

    def __init__(self, lab):
        self.lab = lab
        lab.fleet(period=0.1, link_timeout=4)
        keys = lab.local.folder / "keys"
        self.revoked = load_identity(keys / "b", "lab", "b")
        write_keys("lab", TRIO, keys, replace={"b"})
        settings = yaml.safe_load(lab.fleet_file.read_text())
        settings["revoked"] = [fingerprint(self.revoked.certificate)]
        lab.fleet_file.write_text(yaml.safe_dump(settings))
        self.b, self.c = (load_identity(keys / robot, "lab", robot) for robot in "bc")
        self._heard, self._publishers = {}, {}
        for kind in (Hello, Request, Response):
            message_type = codec.MESSAGE_TYPES[kind]
            for sender, receiver in ("ab", "ba", "ca"):
                topic = link_topic("lab", sender, receiver, kind)
                self._heard[sender, kind] = lab.record(message_type, topic, qos.LINK, raw=True)
            topic = link_topic("lab", "b", "a", kind)
            self._publishers[kind] = lab.node.create_publisher(message_type, topic, qos.LINK)
        self._inputs = {
            robot: lab.node.create_publisher(Vector, f"/{robot}/consensus/input", 1)
            for robot in TRIO
        }
        self._diagnostics = lab.record(DiagnosticArray, "/diagnostics")
        lab.start_all(trusted_domain=True)
        # Or the robots could agree before DDS has matched this listener.
        lab.until(lambda: all(self._heard[robot, Hello] for robot in "abc"), "a hello of each")
        for robot, value in (("a", 0), ("b", 30), ("c", 60)):
            lab.until(self._inputs[robot].get_subscription_count)
            self.set_input(robot, value)
        lab.until_agreed(30)
        lab.until(lambda: all(self._heard.values()), "a message of each kind")

    def set_input(self, robot, value):
        self._inputs[robot].publish(Vector(values=[float(value)]))

    def heard(self, sender, kind, place=-1):
        return codec.decode(self._heard[sender, kind][place], kind)

    def answered_request(self):
        """The latest request of b that a is known to have taken."""
        response = self.heard("a", Response)
        for place in reversed(range(len(self._heard["b", Request]))):
            request = self.heard("b", Request, place)
            if (request.envelope.epoch, request.pin.exchange) == (
                response.envelope.epoch,
                response.pin.exchange,
            ):
                return request
        return self.heard("b", Request, 0)

    def send(self, packet):
        if isinstance(packet, bytes):
            self._publishers[Request].publish(packet)
        else:
            self._publishers[type(packet)].publish(codec.encode(packet))

    def refused(self):
        for array in reversed(self._diagnostics):
            for status in array.status:
                if status.name == "a: consensus link to b":
                    return {
                        pair.key.removeprefix("refused_"): int(pair.value)
                        for pair in status.values
                        if pair.key.startswith("refused_")
                    }
        return {}


def signed(packet, identity):
    return packet._replace(signature=identity.sign(signed_bytes(packet)))


def readdressed(packet, **fields):
    """The packet with a changed envelope, by default stamped far ahead so that it looks new."""
    return packet._replace(envelope=packet.envelope._replace(**{"stamp": 2**61, **fields}))


def now_us():
    return int(time.monotonic() * 1e6)


def bad_messages(meddler):
    """One message for each reason, made from the latest real traffic."""
    request, b = meddler.heard("b", Request), meddler.b
    greeting = readdressed(meddler.heard("b", Hello), session=b"")
    converging = request._replace(pin=request.pin._replace(settled=False))
    rng = random.Random(1)
    outsider = Authority.generate("lab", rng).issue("b", rng)

    def greeting_of(identity):
        return signed(greeting._replace(certificate=identity.certificate), identity)

    return {
        "undecodable": b"\0\1\0\0" + b"\xff" * 40,
        "version": readdressed(request, version=2),
        "fleet": signed(readdressed(request, fleet="other"), b),
        "reflected": meddler.heard("a", Request),
        "link": meddler.heard("c", Request),
        "unsigned": request._replace(signature=b""),
        "signature": readdressed(request),
        "replayed": request,
        "session": signed(readdressed(request, session=bytes(16)), b),
        "epoch": signed(readdressed(request, epoch=1), b),
        "size": signed(readdressed(converging._replace(ciphertexts=bytes(49152))), b),
        "ciphertext": signed(
            readdressed(converging._replace(ciphertexts=b"\xff" * CIPHERTEXT_BYTES)), b
        ),
        "certificate": greeting._replace(certificate=b"junk"),
        "authority": greeting_of(outsider),
        "robot": greeting_of(meddler.c),
        "revoked": greeting_of(meddler.revoked),
        "settings": signed(greeting._replace(settings=bytes(32)), b),
        "key": signed(greeting._replace(paillier_key=greeting.paillier_key[:64]), b),
    }


@pytest.fixture
def meddler(lab):
    return Meddler(lab)


def check_only_right_values(lab, *right):
    for seen in lab.agreements.values():
        for value in (value for agreement in seen for value in agreement.value):
            assert min(abs(value - one) for one in right) <= 1e-6


def test_each_bad_message_is_counted_and_the_fleet_still_agrees(lab, meddler):
    def send_all():
        for message in messages.values():
            meddler.send(message)

    messages = bad_messages(meddler)
    lab.node.create_timer(0.1, send_all)
    lab.until(lambda: all(meddler.refused().get(one, 0) > 5 for one in messages), "counts")
    meddler.set_input("a", 300)
    lab.until_agreed(130)
    check_only_right_values(lab, 30, 130)
    assert len(lab.robots["a"].log.splitlines()) < 25


def test_a_second_request_and_an_impossible_reply_move_nothing(lab, meddler):
    def send_second_request():
        request = meddler.answered_request()
        changed = request._replace(pin=request.pin._replace(steady=not request.pin.steady))
        meddler.send(signed(readdressed(changed, stamp=now_us()), meddler.b))

    def send_reply():
        request = meddler.heard("a", Request)
        if request.envelope.epoch > epoch:
            envelope = request.envelope._replace(
                sender="b", receiver="a", stamp=now_us(), echo=request.envelope.stamp
            )
            nonsense = (3**2000).to_bytes(CIPHERTEXT_BYTES, "big")
            meddler.send(signed(Response(envelope, request.pin, nonsense, 0), meddler.b))

    timer = lab.node.create_timer(0.1, send_second_request)
    lab.until(lambda: "conflict" in meddler.refused(), "a second request to be refused")
    timer.cancel()

    # With b frozen, the forged reply is the first to arrive.
    epoch = lab.latest("a").epoch
    lab.until(lambda: meddler.heard("a", Request).pin.settled)
    lab.robots["b"].send_signal(signal.SIGSTOP)
    try:
        meddler.set_input("a", 300)
        timer = lab.node.create_timer(0.1, send_reply)
        lab.until(lambda: "reply" in meddler.refused(), "the reply to be refused")
        timer.cancel()
    finally:
        lab.robots["b"].send_signal(signal.SIGCONT)
    lab.until_agreed(130)
    check_only_right_values(lab, 30, 130)


def test_a_flood_of_junk_fills_no_log(lab, meddler):
    rng = random.Random(2)

    def flood():
        for _ in range(10):
            meddler.send(b"\0\1\0\0" + rng.randbytes(rng.choice([4, 100, 2000, 60000])))

    lab.node.create_timer(0.02, flood)
    meddler.set_input("a", 300)
    lab.until_agreed(130)
    lab.until(lambda: sum(meddler.refused().values()) > 1000, "a thousand refusals")
    assert len(lab.robots["a"].log.splitlines()) < 15
