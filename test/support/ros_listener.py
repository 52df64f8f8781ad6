"""Prints, as JSON lines, what one host finds on its domain.

It subscribes to the topics whose names end with its argument.
"""

import importlib
import json
import sys
from functools import partial

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from consensus_ros.msg import Agreement
from consensus_ros.ros.common import process, qos


class Listener(Node):
    def __init__(self):
        super().__init__("listener", enable_rosout=False, start_parameter_services=False)
        for publisher in list(self.publishers):
            self.destroy_publisher(publisher)
        self.reported = set()
        self.published = []
        self.create_timer(0.1, self.explore)

    def tell(self, kind, name):
        if (kind, name) in self.reported:
            return False
        self.reported.add((kind, name))
        print(json.dumps({kind: name}), flush=True)
        return True

    def explore(self):
        self.tell("ready", True)
        for name, _ in self.get_service_names_and_types():
            if not name.startswith("/listener/"):
                self.tell("service", name)
        topics = self.get_topic_names_and_types()
        published = sorted(name for name, _ in topics if self.count_publishers(name))
        if published != self.published:
            self.published = published
            print(json.dumps({"published": published}), flush=True)
        for name, (type_name, *_) in topics:
            if self.tell("topic", name) and name.endswith(sys.argv[1]):
                package, _, kind = type_name.split("/")
                message_type = getattr(importlib.import_module(f"{package}.msg"), kind)
                profile = qos.AGREEMENT if message_type is Agreement else qos_profile_sensor_data
                self.create_subscription(message_type, name, partial(self.hear, name), profile)

    def hear(self, topic, message):
        self.tell("heard", topic)
        if isinstance(message, Agreement):
            agreement = {
                "robot": topic.split("/")[1],
                "agreed": message.agreed,
                "value": list(message.value),
                "detail": message.detail,
                "epoch": message.epoch,
                "seconds": message.seconds,
                "agreed_at": message.value_stamp.sec + message.value_stamp.nanosec * 1e-9,
            }
            print(json.dumps({"agreement": agreement}), flush=True)


process.run(Listener, [])
