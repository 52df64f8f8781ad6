"""A whole fleet of real nodes on this machine."""
