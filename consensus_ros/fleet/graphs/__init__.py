"""Topologies, and what a graph hides."""
