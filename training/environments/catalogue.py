"""From the name of a game to its environment."""

from functools import partial

from engine.games.table import game_class
from training.core.config import GYM
from training.environments.board import BoardEnvironment
from training.environments.environment import Environment
from training.environments.game2048 import Game2048
from training.environments.go import GoEnvironment
from training.environments.hex import HexEnvironment
from training.environments.random_turn import RandomTurnEnvironment
from training.environments.simulators import SimulatorEnvironment


def environment_of(game: str, size: int, features: str) -> Environment:
    """Return a game's own environment if it has one, and else the one that suits any."""
    match game:
        case "go":
            return GoEnvironment(size)
        case "hex":
            return HexEnvironment(size)
        case "random-turn-hex":
            return RandomTurnEnvironment(size, features)
        case "2048":
            return SimulatorEnvironment(Game2048)
    if not game.startswith(GYM):
        return BoardEnvironment(game_class(game), size)
    from training.environments.gym import GymSimulator  # needs an extra

    return SimulatorEnvironment(partial(GymSimulator, game.removeprefix(GYM)))
