"""The topics between robots."""
