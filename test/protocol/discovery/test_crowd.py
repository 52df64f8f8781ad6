"""The benchmark of large fleets stands in for links, so it must keep up with the engine."""

import runpy
from pathlib import Path
from random import Random

import networkx as nx

CROWD = Path(__file__).parents[3] / "benchmarks" / "parts" / "crowd.py"


def test_the_benchmarks_crowd_chooses_well_connected_links():
    crowd = runpy.run_path(str(CROWD))["Crowd"](10, Random(0))
    crowd.run_for(10)
    graph = nx.Graph(crowd.links)
    assert len(graph) == 10 and nx.node_connectivity(graph) >= 4
