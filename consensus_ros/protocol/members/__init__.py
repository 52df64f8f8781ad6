"""Who is there, whom a robot links to, and with which neighbours it is in which epoch."""
