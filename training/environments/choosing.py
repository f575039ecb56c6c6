"""From the name of a game to its rulebook."""

from functools import partial

from training.core.config import GYM
from training.environments.environment import EnvironmentRulebook
from training.environments.game2048 import Game2048
from training.environments.go import GoRulebook
from training.environments.hex import HexRulebook
from training.environments.random_turn import RandomTurnRulebook
from training.environments.rulebook import Rulebook


def rulebook_of(game: str, size: int, features: str) -> Rulebook:
    match game:
        case "go":
            return GoRulebook(size)
        case "hex":
            return HexRulebook(size)
        case "random-turn-hex":
            return RandomTurnRulebook(size, features)
        case "2048":
            return EnvironmentRulebook(Game2048)
    from training.environments.gym import GymSimulator  # needs an extra

    return EnvironmentRulebook(partial(GymSimulator, game.removeprefix(GYM)))
