"""A match between two networks, with all its games in lockstep."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.games.game import Game
from engine.networks.network import Network
from training.config import SelfPlayConfig
from training.selfplay.algorithms import alphazero
from training.selfplay.lockstep import Lockstep
from training.selfplay.rulebook import Rulebook, has_ended

OPENING_MOVES = 2  # made at random, unless the rulebook has set up as many stones


def play_match(
    rulebook: Rulebook,
    config: SelfPlayConfig,
    networks: tuple[Network, Network],
    random: np.random.Generator,
    should_stop: Callable[[], bool] = bool,
) -> list[float] | None:
    """The first network's score in each game, or None if it was stopped.

    Each opening is played from both sides. However they trained, the search is PUCT with neither
    noise nor exact knowledge.
    """
    config = replace(config, fast_visits=config.rating_visits, temperature_moves=0)
    openings = [_opening(rulebook, random) for _ in range(config.rating_games // 2)]
    games = [(opening.copy(), sign) for opening in openings for sign in (1, -1)]
    players = [Lockstep(rulebook.blank, network, len(games), random) for network in networks]
    while not all(has_ended(game, rulebook) for game, _ in games):
        if should_stop():
            return None
        for player, side in zip(players, (1, -1), strict=True):
            its_turn = [game for game, sign in games if game.to_move.sign == side * sign]
            if waiting := [game for game in its_turn if not has_ended(game, rulebook)]:
                moves = alphazero(player, waiting, False, config, random).moves
                for game, move in zip(waiting, moves, strict=True):
                    game.play(move)
    return [(1 + sign * rulebook.judge(game).winner) / 2 for game, sign in games]


def _opening(rulebook: Rulebook, random: np.random.Generator) -> Game:
    game = rulebook.start(rulebook.draw_terms(random)).copy()
    for _ in range(OPENING_MOVES - len(game.setup)):
        game.play(random.choice(np.flatnonzero(game.legal_moves()[: game.points])))
    return game
