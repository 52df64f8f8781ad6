"""The topics on which the node publishes its results and its state."""
