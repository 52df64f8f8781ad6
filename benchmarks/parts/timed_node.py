"""A node with CPU timers around its steps, which prints their totals on SIGUSR1.

Each step's time leaves out the timed steps within it.
"""

import json
import signal
import threading
import time
from collections import Counter

from rclpy.publisher import Publisher

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.direct.attempt import Attempt
from consensus_ros.protocol.direct.result_store import ResultStore
from consensus_ros.ros.common.wait_set_reader import WaitSetReader
from consensus_ros.ros.node import main
from consensus_ros.ros.node.agent_runner import AgentRunner
from consensus_ros.ros.node.input_collector import InputCollector
from consensus_ros.ros.node.topic_runner import TopicRunner

STEPS = {
    "Publishing": [(Publisher, "publish")],
    "Masks, sums and the result": [
        (Attempt, "__init__"),
        (Attempt, "advance"),
        (ResultStore, "publish"),
        (Agent, "set_input"),
    ],
    "Seals, streams and the rest of the engine": [(Agent, "receive"), (Agent, "poll")],
    "The node's own code": [
        (InputCollector, "_on_input"),
        (TopicRunner, "_after_inputs"),
        (AgentRunner, "_on_packet"),
        (AgentRunner, "_after_packets"),
    ],
}
seconds = Counter()
inner, timed_on = Counter(), Counter()  # By thread.


def timed(step, function):
    def run(*arguments, **options):
        thread = threading.get_ident()
        outer, inner[thread], start = inner[thread], 0, time.thread_time()
        try:
            return function(*arguments, **options)
        finally:
            spent = time.thread_time() - start
            seconds[step] += spent - inner[thread]
            timed_on[thread] += spent - inner[thread]
            inner[thread] = outer + spent

    return run


def tell(*_):
    def cpu(thread):
        return time.clock_gettime(time.pthread_getcpuclockid(thread.ident))

    readers = [one for one in threading.enumerate() if one.name == WaitSetReader.__name__]
    totals = {
        **seconds,
        "Waiting for messages and taking them": sum(
            cpu(one) - timed_on[one.ident] for one in readers
        ),
        "DDS's own threads": time.process_time() - sum(map(cpu, threading.enumerate())),
    }
    totals["All else"] = time.process_time() - sum(totals.values())
    print(json.dumps(totals), flush=True)


for step, methods in STEPS.items():
    for owner, name in methods:
        setattr(owner, name, timed(step, getattr(owner, name)))
signal.signal(signal.SIGUSR1, tell)
main.main()
