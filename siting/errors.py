"""The one failure that is the user's to put right."""


class Infeasible(ValueError):
    """No answer meets the limits. The message names the limit that binds."""
