"""From the name of a game to its environment."""

from functools import partial

from engine.errors import MiaiError
from engine.games.table import game_class
from training.core.config import Config, SelfPlayConfig
from training.environments.board import BoardEnvironment
from training.environments.environment import Environment
from training.environments.game2048 import Game2048
from training.environments.go import GoEnvironment
from training.environments.hex import HexEnvironment
from training.environments.random_turn import RandomTurnEnvironment
from training.environments.simulators import SimulatorEnvironment


def environment_of(config: Config, size: int) -> Environment:
    """Return a game's own environment if it has one, and else the one that suits any."""
    match game := config.selfplay.game:
        case "go":
            return GoEnvironment(size)
        case "hex":
            return HexEnvironment(size)
        case "random-turn-hex":
            return RandomTurnEnvironment(size, config.network.features)
        case "2048":
            return SimulatorEnvironment(Game2048)
    if config.selfplay.has_board:
        return BoardEnvironment(game_class(game), size)
    if config.selfplay.is_atari:
        from training.environments.atari import AtariSimulator  # needs an extra

        simulator = partial(AtariSimulator, game, config.atari)
        return SimulatorEnvironment(simulator, config.atari.steps, config.atari.clip_rewards)
    from training.environments.gym import GymSimulator  # needs an extra

    return SimulatorEnvironment(partial(GymSimulator, game))


def check_confirmed(config: SelfPlayConfig, asked: str | None) -> None:
    """Refuse a stored game whose name would import a module, unless the user has named it too."""
    if ":" in config.gym_name and config.game != asked:
        raise MiaiError(f"this run would import a module: confirm with --game {config.game}")
