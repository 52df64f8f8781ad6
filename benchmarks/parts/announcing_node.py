"""A node that prints when it sends its first beacon. A listener would find that one late."""

import time

from consensus_ros.ros.node.main import main
from consensus_ros.ros.transport.broadcast_topics import BroadcastTopics

send = BroadcastTopics.send


def send_first(self, message):
    BroadcastTopics.send = send
    print(f"first beacon at {time.monotonic()}", flush=True)
    send(self, message)


BroadcastTopics.send = send_first
main()
