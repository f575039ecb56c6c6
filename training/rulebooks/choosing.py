"""From the name of a game to its rulebook."""

from functools import partial

from training.config import GYM
from training.rulebooks.environment import EnvironmentRulebook
from training.rulebooks.game2048 import Game2048
from training.rulebooks.go import GoRulebook
from training.rulebooks.hex import HexRulebook
from training.rulebooks.random_turn import RandomTurnRulebook
from training.rulebooks.rulebook import Rulebook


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
    from training.rulebooks.gym import GymSimulator  # needs an extra

    return EnvironmentRulebook(partial(GymSimulator, game.removeprefix(GYM)))
