"""Go's commands, which importing this package registers."""

from engine.protocols.gtp.go import gogui, katago, life
from engine.protocols.gtp.go.session import GoSession

__all__ = ["GoSession", "gogui", "katago", "life"]
