"""How a command gives up."""


class Failure(Exception):
    """Printed without a traceback; the exit status is 1."""
