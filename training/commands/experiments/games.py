"""Games of Go inside one process, cut short once they are decided."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.evaluation.cache import EvaluationCache
from engine.evaluation.network import evaluate_raw
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.networks.network import Network
from engine.play.go.player import GoPlayer
from engine.play.go.scoring import Scorer
from engine.play.request import Analysis
from engine.play.settings import PlayerSettings

DEFAULT_VISITS = 32
# A game is decided when the moves, as a share of the points, and the search's certainty pass these.
DECIDED_LENGTH, DECIDED_OWNERSHIP, DECIDED_VALUE = 0.5, 0.8, 0.9
MAX_MOVES_PER_POINT = 2


class Sampler(NamedTuple):
    """A weak opponent that costs one evaluation a move: it draws from a network's policy."""

    network: Network
    temperature: float
    random: np.random.Generator

    def move(self, game: Go) -> int:
        symmetry = int(self.random.integers(len(game.symmetries)))
        policy = evaluate_raw(self.network, game, symmetry).policy.astype(float)
        if policy.argmax() == game.pass_move:
            return game.pass_move
        weights = (policy[:-1] / policy.max()) ** (1 / self.temperature)
        return int(self.random.choice(len(weights), p=weights / weights.sum()))


def player_maker(network: Network, usual: PlayerSettings) -> Callable[..., GoPlayer]:
    """Makes players that differ in some settings. They share a cache, and never resign."""
    usual = replace(usual, visits=usual.visits or DEFAULT_VISITS, threads=1, resign_below=0)
    cache = EvaluationCache(usual.cache_memory)

    def make(**changes: object) -> GoPlayer:
        player = GoPlayer(network, replace(usual, **changes))  # type: ignore[arg-type]
        player.analyst.cache = cache
        return player

    return make


def play(game: Go, player: GoPlayer, colour: Colour, opponent: GoPlayer | Sampler) -> float:
    """Finish the game, and return the player's score: 0, 0.5 or 1."""
    sides = {colour: player, colour.opponent: opponent}
    return (1 + colour.sign * _winner(game.copy(), sides, player.scorer)) / 2


def _winner(game: Go, sides: Mapping[Colour, GoPlayer | Sampler], judge: Scorer) -> float:
    while not game.is_over and len(game.history) < MAX_MOVES_PER_POINT * game.points:
        side = sides[game.to_move]
        if isinstance(side, Sampler):
            game.play(side.move(game))
            continue
        analysis = side.decide(game).analysis
        if _is_decided(analysis):
            return float(np.sign(analysis.root.value))
        game.play(analysis.candidates[0].move)
    return 0.0 if game.is_void else float(np.sign(judge.lead(game)))


def _is_decided(analysis: Analysis) -> bool:
    return bool(
        len(analysis.game.history) > DECIDED_LENGTH * analysis.game.points
        and np.abs(analysis.ownership).mean() > DECIDED_OWNERSHIP
        and abs(analysis.root.value) > DECIDED_VALUE
    )
