"""One neighbour: the handshake, the session, liveness and pacing."""
