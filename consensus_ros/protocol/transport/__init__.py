"""Reliable, encrypted delivery of frames to a neighbour, over a link that loses packets."""
