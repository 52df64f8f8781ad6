"""The error and the warning that users can put right."""


class BadInput(ValueError):
    """A file, key, setting or value is unusable.

    The message is one line that says what is wrong, where, and what to do. It never repeats a
    private number, so it is safe to log.
    """


class FleetWarning(UserWarning):
    """Something works, but is less private or much slower than it could be."""
