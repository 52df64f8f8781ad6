"""The lifecycle node of one robot."""
