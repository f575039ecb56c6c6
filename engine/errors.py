"""The errors that users cause, as opposed to bugs."""


class MiaiError(Exception):
    """Bad input. The message is one line that names the cause, and is shown with no traceback."""


class IllegalMoveError(MiaiError):
    """A move that cannot be played. The position is unchanged."""
