"""Calls of Hex's kernels that need no network, so that any process can compile them."""

from engine.games.hex.game import Hex

SIZE = 5


def rehearse_board() -> None:
    """The rules and the network's inputs. One kernel writes every feature set."""
    game = Hex(SIZE)
    game.play(0)
    game.inputs("hex-stones"), game.is_over
