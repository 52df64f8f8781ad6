"""What a listener on the fleet's domain can find."""

import importlib
import json
import struct
import sys
from pathlib import Path

import ros_support

# isort: split
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message

TAPPED_NODE = Path(ros_support.__file__).with_name("ros_tapped_node.py")
INPUTS = {"a": 290.31415926535, "b": 746.27182818284, "c": -541.16180339887}
MEAN = sum(INPUTS.values()) / 3


def encodings(units, number):
    """A secret as a float, a signed integer and text, each too long to turn up by chance."""
    found = [struct.pack("<d", number)[1:7], struct.pack(">d", number)[1:7]]
    found += [repr(abs(number))[:9].encode(), f"{abs(number):.3f}".encode()]
    found += [str(abs(units)).encode(), f"{abs(units):x}".encode()]
    for integer in (units, -units):
        low_bytes = (integer % 2**48).to_bytes(6, "big")
        found += [low_bytes, low_bytes[::-1]]
    return [one for one in found if len(one) >= 6]


def record_a_run(lab, **parameters):
    """Return the bytes heard, by source, and the secrets that the nodes held."""
    heard = {}

    def subscribe_to_all():
        for topic, (type_name, *_) in lab.node.get_topic_names_and_types():
            if topic not in heard:
                package, _, name = type_name.split("/")
                message_type = getattr(importlib.import_module(f"{package}.msg"), name)
                profile = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
                if topic == "/rosout" or topic.endswith("/estimate"):
                    profile = ros_support.LATCHED
                heard[topic] = lab.record(message_type, topic, profile, raw=True)

    def start(robot):
        tap = ["env", f"SECRETS_FILE={robot}.secrets"]
        lab.start(robot, prefix=tap, command=[sys.executable, TAPPED_NODE], **parameters)

    lab.fleet(INPUTS)
    lab.node.create_timer(0.05, subscribe_to_all)
    start("a")
    start("b")
    # No round runs before the third robot starts, so the listener is in place for all of them.
    lab.until(lambda: heard.get("/lab/edges/a/c/hello") and heard.get("/lab/edges/b/c/hello"))
    start("c")
    lab.until_agreed(MEAN)
    for robot, node in lab.robots.items():
        names = lab.call(ListParameters, f"/{robot}/consensus/list_parameters").result.names
        values = lab.call(GetParameters, f"/{robot}/consensus/get_parameters", names=names)
        heard[f"parameters of {robot}"] = [serialize_message(values)]
        heard[f"process of {robot}"] = [node.log.encode(), " ".join(node.args).encode()]
    lab.until(lambda: heard["/diagnostics"] and heard["/rosout"])
    assert len(heard["/lab/edges/a/b/request"]) > 10 and len(heard["/lab/edges/a/b/response"]) > 10

    lines = [
        line for file in lab.folder.glob("*.secrets") for line in file.read_text().split("\n")[:-1]
    ]
    secrets = {tuple(json.loads(line)) for line in lines}
    assert {kind for kind, _, _ in secrets} == {"input", "state", "mask", "weight"}
    # The states end at the average, which is public.
    return heard, [secret for secret in secrets if abs(secret[2] - MEAN) > 0.01]


def leaks(heard, secrets):
    """The kinds of secret found, each with its source."""
    needles = [(kind, needle) for kind, *secret in secrets for needle in encodings(*secret)]
    records = {source: b"\n".join(messages) for source, messages in heard.items()}
    return {
        (kind, source)
        for source, record in records.items()
        for kind, needle in needles
        if needle in record
    }


def test_a_default_run_shows_no_secret_and_has_no_private_topic(lab):
    heard, secrets = record_a_run(lab)
    assert leaks(heard, secrets) == set()
    assert [topic for topic in heard if topic.endswith(("/input", "/estimate", "/rate"))] == []


def test_the_same_listener_finds_the_state_where_the_user_publishes_it(lab):
    heard, secrets = record_a_run(lab, trusted_domain=True, publish_estimate=True)
    assert leaks(heard, secrets) == {("state", f"/{robot}/consensus/estimate") for robot in INPUTS}
