"""A file per kind of quantity: an input to words that add up, and their total to a result."""
