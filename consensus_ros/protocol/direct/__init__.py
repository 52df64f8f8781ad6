"""`protocol: direct`: masked inputs, added up in one pass over a tree."""
