"""The product's node, which also writes its secrets to the file in $SECRETS_FILE."""

import json
import os
from functools import partial

from consensus_ros.protocol.agent import Agent
from consensus_ros.protocol.aggregator_factory import make_aggregator
from consensus_ros.protocol.exchange.epoch import ExchangeTracer
from consensus_ros.ros.node import agent_runner, main


class Tap(ExchangeTracer):
    def write(self, kind, epoch, units):
        floats = epoch.party.scale.to_float(units)
        with open(os.environ["SECRETS_FILE"], "a") as secrets:
            for pair in zip(units, floats, strict=True):
                print(json.dumps([kind, *pair]), file=secrets)

    def entered(self, epoch):
        self.write("input", epoch, epoch.input)
        for channel in epoch.channels.values():
            self.write("mask", epoch, epoch.mask(channel))

    def opened(self, epoch, channel, exchange):
        self.write("state", epoch, exchange.state)
        self.write("weight", epoch, exchange.weights)


agent_runner.Agent = partial(Agent, aggregator=partial(make_aggregator, tracer=Tap()))
main.main()
