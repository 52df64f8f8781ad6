"""What the whole fleet hears: beacons and revocation lists, and the choice of neighbours."""
