"""The player for each game."""

from typing import Any

from engine.networks.network import Network
from engine.play.go_player import GoPlayer
from engine.play.hex_player import HexPlayer
from engine.play.player import Player
from engine.play.settings import PlayerSettings

PLAYERS: dict[str, type[Player[Any]]] = {"go": GoPlayer, "hex": HexPlayer}


def new_player(network: Network, settings: PlayerSettings) -> Player[Any]:
    """Of the network's game."""
    return PLAYERS[network.contract.game](network, settings)
