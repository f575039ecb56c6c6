"""Hex's commands, which importing this package registers."""

from engine.protocols.gtp.hex import hexgui
from engine.protocols.gtp.hex.session import HexSession

__all__ = ["HexSession", "hexgui"]
