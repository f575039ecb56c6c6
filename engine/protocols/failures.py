"""What a client is told when a request fails."""

import traceback

from engine.errors import MiaiError
from engine.protocols.streams import OutputClosedError


def explain(error: Exception) -> str:
    """A bug is logged and explained too: it should cost a bot one request, and not its day."""
    if isinstance(error, OutputClosedError):
        raise error
    if isinstance(error, MiaiError):
        return str(error)
    traceback.print_exception(error)
    return f"internal failure: {error!r}"
