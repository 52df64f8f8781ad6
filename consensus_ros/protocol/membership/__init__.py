"""Who takes part in a sum: epochs, the link-state database and the spanning tree."""
