"""What the simulator needs for `protocol: direct` alone."""
