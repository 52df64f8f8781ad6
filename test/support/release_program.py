"""A user's program, which runs on any release with steps: `release_program.py ROBOT INPUT...`.

It takes a step for each input, and then prints what it saw as JSON.
"""

import json
import sys

import rclpy

from consensus_ros.ros import client as client_module

if __name__ == "__main__":
    rclpy.init()
    node, steps = rclpy.create_node("program", namespace=sys.argv[1]), []
    with client_module.ConsensusClient(node) as client:
        for value in map(float, sys.argv[2:]):
            steps.append([*client.step(value), client.wait().epoch])
        robots = list(client.members.robots)
    print(json.dumps({"client": client_module.__file__, "steps": steps, "members": robots}))
