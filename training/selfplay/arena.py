"""Games that only measure, with all of them in lockstep.

However a network was trained, it searches here by PUCT, with neither noise nor exact knowledge.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from engine.games.game import Game
from training.core.config import SelfPlayConfig
from training.environments.rulebook import Rulebook, Situation
from training.selfplay.algorithms import puct
from training.selfplay.loading import Player
from training.selfplay.lockstep import Lockstep

OPENING_MOVES = 2  # made at random, unless the rulebook has set up as many stones


def play_match(
    rulebook: Rulebook,
    config: SelfPlayConfig,
    networks: tuple[Player, Player],
    random: np.random.Generator,
    should_stop: Callable[[], bool] = bool,
) -> list[float] | None:
    """The first network's score in each game, or None if it was stopped.

    Each opening is played from both sides.
    """
    openings = [_opening(rulebook, random) for _ in range(config.rating_games // 2)]
    games = [(opening.copy(), sign) for opening in openings for sign in (1, -1)]
    players = [Lockstep(rulebook.blank, network, len(games), random) for network in networks]
    while not all(rulebook.has_ended(game) for game, _ in games):
        if should_stop():
            return None
        for player, side in zip(players, (1, -1), strict=True):
            its_turn = [game for game, sign in games if game.to_move.sign == side * sign]
            _move(player, its_turn, rulebook, config, random)
    return [(1 + sign * rulebook.judge(game).winner) / 2 for game, sign in games]


def play_alone(
    rulebook: Rulebook,
    config: SelfPlayConfig,
    network: Player,
    random: np.random.Generator,
    should_stop: Callable[[], bool] = bool,
) -> list[float] | None:
    """The return of each episode in an environment, or None if it was stopped."""
    games = [rulebook.start(rulebook.draw_terms(random)) for _ in range(config.rating_games)]
    player = Lockstep(rulebook.blank, network, len(games), random)
    while not all(map(rulebook.has_ended, games)):
        if should_stop():
            return None
        _move(player, games, rulebook, config, random)
    return [rulebook.judge(game).score or 0.0 for game in games]


def _move(
    player: Lockstep,
    games: Sequence[Situation],
    rulebook: Rulebook,
    config: SelfPlayConfig,
    random: np.random.Generator,
) -> None:
    if waiting := [game for game in games if not rulebook.has_ended(game)]:
        config = replace(config, fast_visits=config.rating_visits, temperature_moves=0)
        moves = puct(player, waiting, False, config, random).moves
        for game, move in zip(waiting, moves.tolist(), strict=True):
            game.play(move)


def _opening(rulebook: Rulebook, random: np.random.Generator) -> Game:
    game = rulebook.start(rulebook.draw_terms(random))
    for _ in range(OPENING_MOVES - len(game.setup)):
        game.play(random.choice(np.flatnonzero(game.legal_moves()[: game.points])))
    return game
