"""What the node and the simulator need to run an agent. Nothing here imports ROS."""
