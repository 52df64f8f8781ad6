"""Restarting the node in place when the robot's network addresses change."""
