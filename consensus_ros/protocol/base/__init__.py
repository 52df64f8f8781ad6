"""What every part of the engine shares: packets, refusals and reports."""
