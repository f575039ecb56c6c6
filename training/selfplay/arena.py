"""Games that only measure, all played together.

However a network was trained, it searches here by PUCT, with neither noise nor exact knowledge.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.games.game import Game
from training.core.config import SelfPlayConfig
from training.environments.environment import Environment, State
from training.search.algorithms import puct
from training.search.batch import BatchSearch
from training.search.networks import Player

OPENING_MOVES = 2  # made at random, unless the environment has set up as many stones


def play_match(
    environment: Environment,
    config: SelfPlayConfig,
    networks: tuple[Player, Player],
    random: np.random.Generator,
    should_stop: Callable[[], bool] = bool,
) -> list[float] | None:
    """Return the first network's score in each game, or None if it was stopped.

    Each opening is played from both sides.
    """
    openings = [_opening(environment, random) for _ in range(config.rating_games // 2)]
    games = [(opening.copy(), sign) for opening in openings for sign in (1, -1)]
    players = [BatchSearch(environment.blank, network, len(games), random) for network in networks]
    while not all(environment.has_ended(game) for game, _ in games):
        if should_stop():
            return None
        for player, side in zip(players, (1, -1), strict=True):
            its_turn = [game for game, sign in games if game.to_move.sign == side * sign]
            _move(player, its_turn, environment, config, random)
    return [(1 + sign * environment.outcome(game).winner) / 2 for game, sign in games]


def play_alone(
    environment: Environment,
    config: SelfPlayConfig,
    network: Player,
    random: np.random.Generator,
    should_stop: Callable[[], bool] = bool,
    watch: Callable[[Any], None] = lambda _: None,
) -> list[float] | None:
    """Return the sum of the rewards in each episode of one player, or None if it was stopped.

    `watch` is shown the first episode before each of its actions.
    """
    games = [environment.start(environment.draw_terms(random)) for _ in range(config.rating_games)]
    player = BatchSearch(environment.blank, network, len(games), random)
    while not all(map(environment.has_ended, games)):
        if should_stop():
            return None
        if not environment.has_ended(games[0]):
            watch(games[0])
        _move(player, games, environment, config, random)
    return [environment.outcome(game).score or 0.0 for game in games]


def _move(
    player: BatchSearch,
    games: Sequence[State],
    environment: Environment,
    config: SelfPlayConfig,
    random: np.random.Generator,
) -> None:
    if waiting := [game for game in games if not environment.has_ended(game)]:
        config = replace(config, fast_visits=config.rating_visits, temperature_moves=0)
        moves = puct(player, waiting, False, config, random).moves
        for game, move in zip(waiting, moves.tolist(), strict=True):
            game.play(move)


def _opening(environment: Environment, random: np.random.Generator) -> Game:
    game = environment.start(environment.draw_terms(random))
    for _ in range(OPENING_MOVES - len(game.setup) + len(environment.blank.setup)):
        if not game.is_over and len(points := np.flatnonzero(game.legal_moves()[: game.points])):
            game.play(int(random.choice(points)))
    return game
