"""The controller that follows a rate, and a simulated base for it."""
