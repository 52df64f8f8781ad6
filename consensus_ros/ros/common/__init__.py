"""What every node of the package needs."""
