"""Errors and warnings."""


class BifmapError(Exception):
    """Base of every error that bifmap raises."""


class InputError(BifmapError, ValueError):
    """An argument, a model or a file cannot be used as given."""


class ExpressionError(InputError):
    """An equation cannot be read. The message shows the place."""


class ConvergenceError(BifmapError):
    """A solver did not converge, so there is no answer to return."""


class BifmapWarning(UserWarning):
    """Part of a result is missing or doubtful. The result itself says which part."""
