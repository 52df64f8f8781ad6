"""Text, YAML, rows and numerals, as people save them."""
