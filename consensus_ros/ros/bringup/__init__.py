"""Starting a robot's node from a launch file."""
