"""The link to one neighbour: its handshake, its session, and whether it is live."""
