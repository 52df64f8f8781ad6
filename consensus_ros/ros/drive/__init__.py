"""The controller that drives to a meeting point, and a simulated robot."""
