"""Inputs that the node reads from the topics of sensor drivers."""
