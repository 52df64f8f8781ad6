"""Paillier encryption, pairwise masks, robots' identities, and the keystore that holds them."""
