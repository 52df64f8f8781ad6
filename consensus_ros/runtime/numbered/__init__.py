"""Numbered steps between a program and its node, without ROS."""
