"""A certified robot that lies, and what must hold all the same."""
