"""Hex's judgement: whether to swap, and resigning once a chain is complete."""

import numpy as np

from engine.games.colour import Colour
from engine.games.hex.game import Hex
from engine.play.analyst import Analysis
from engine.play.budget import HEX_LENGTH
from engine.play.even_opening import even_opening
from engine.play.player import Decision, Limits, Player
from engine.search.candidates import Candidate, Summary

WARM_UP_SIZE = 9  # a smaller board could be solved with no search


class HexPlayer(Player[Hex]):
    game_length = HEX_LENGTH

    def outcome(self, game: Hex) -> Analysis | None:
        """Reports need a move, so the only candidate is a pass."""
        if game.winner is None:
            return None
        value, nothing = float(game.winner.sign), np.zeros(game.points)
        result = Summary(visits=1, value=value, lead=0.0, score=0.0, stdev=0.0, utility=value)
        passing = Candidate(game.pass_move, 1.0, result, 0.0, (game.pass_move,), (1,))
        policy = np.append(nothing, 1.0)
        return Analysis(game, result, [passing], policy, nothing, nothing, lambda move: nothing)

    def _decide(self, game: Hex, limits: Limits) -> Decision:
        if outcome := self.outcome(game):
            return Decision(None, outcome)
        may_swap = self.settings.swap != "off"
        if may_swap and game.to_move is Colour.BLACK and not game.stones().any():
            analysis = even_opening(self.analyst, game, limits)
        else:
            self.analyst.look_at(game)
            self._search(self.analyst.policy, limits)
            analysis = self.analyst.analysis()
        if may_swap and _faces_opening(game) and _favours_black(analysis):
            by_pieces = self.settings.swap == "pieces" and game.width == game.height
            return Decision(game.swap_pieces if by_pieces else game.swap_sides, analysis)
        return Decision(analysis.candidates[0].move, analysis)

    def _small_game(self) -> Hex:
        game = Hex(self.network.contract.nearest_size(WARM_UP_SIZE))
        game.play(0)
        return game


def _faces_opening(game: Hex) -> bool:
    """A lone white stone is how a controller shows that the pieces were swapped already."""
    is_black_stone = game.can_swap and game.history[0].colour is Colour.BLACK
    return is_black_stone and game.to_move is Colour.WHITE


def _favours_black(analysis: Analysis) -> bool:
    """On a rectangle, the player whose edges are nearer wins by pairing, whoever starts."""
    game = analysis.game
    if game.width != game.height:
        return game.height < game.width
    return analysis.candidates[0].summary.value > 0
