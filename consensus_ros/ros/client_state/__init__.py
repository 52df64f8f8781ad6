"""What a `ConsensusClient` keeps track of. The client holds its lock while it uses these."""
