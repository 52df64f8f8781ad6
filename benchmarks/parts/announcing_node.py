"""A node that prints when it sends its first beacon. A listener would find that one late."""

import time

from consensus_ros.ros.edges.airwaves import Airwaves
from consensus_ros.ros.node.main import main

send = Airwaves.send


def send_first(self, message):
    Airwaves.send = send
    print(f"first beacon at {time.monotonic()}", flush=True)
    send(self, message)


Airwaves.send = send_first
main()
