# An authority's revocation list. An empty one asks the robots for theirs.
uint8[<=50000] der  # An X.509 CRL
