"""Which epoch a robot is in, and with which neighbours."""
