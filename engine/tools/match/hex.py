"""Hex's side of a match: its openings, setting engines up, the swap, and deciding who won."""

import itertools
import random
from collections.abc import Iterator

from engine.errors import MiaiError
from engine.games.game import as_setup
from engine.games.hex.game import Hex
from engine.records.result import Result
from engine.tools.gtp_client import GtpConnection
from engine.tools.match.openings import extended
from engine.tools.match.referee import Engines, Referee, Verdict

SWAP_WORDS = ("swap", "swap-pieces", "swap-sides")


class HexReferee(Referee[Hex]):
    """Plays every first move, and allows the swap if the terms do.

    Engines disagree about swaps: MoHex says "swap-pieces", and leaves the stone where it is. On a
    square board the two forms are mirror images. So any swap counts as one of pieces, and both
    engines are then shown the stone that results, never the move.
    """

    def openings(self, start: Hex, moves: int | None, seed: int) -> Iterator[Hex]:
        """Generate each first move in turn, over and over. Any further moves are random."""
        rng, firsts = random.Random(seed), _first_moves(start)
        rng.shuffle(firsts)
        for cell in itertools.cycle(firsts):
            game = start.copy()
            if moves != 0 and game.height > 1:  # on one row, any first move would win
                game.play(cell)
            yield extended(game, (moves or 1) - 1, rng)

    def count_openings(self, start: Hex, moves: int | None) -> int | None:
        return None if moves == 0 else len(_first_moves(start))

    def set_up(self, engine: GtpConnection, game: Hex) -> None:
        engine.send(f"boardsize {game.width} {game.height}")
        engine.send("clear_board")
        only_stones = all(move < game.points for _, move in game.history)
        if engine.knows("param_game"):
            is_open = self.terms.swap and only_stones and not game.setup
            engine.ask(f"param_game allow_swap {int(is_open)}")
        for colour, move in (
            [*game.setup, *game.history] if only_stones else as_setup(game.stones())
        ):
            engine.send(f"play {colour.letter} {game.format_move(move)}")

    def take_swap(self, game: Hex, reply: str) -> bool:
        swaps = self.terms.swap and game.can_swap and reply.lower() in SWAP_WORDS
        if swaps:
            game.play(game.swap_pieces)
        return swaps

    def score(self, game: Hex, engines: Engines, outside: GtpConnection | None) -> Verdict:
        if game.winner:
            return Verdict(Result(game.winner))
        if winner := game.verdict():
            return Verdict(Result(winner), "won by virtual connections")
        return Verdict(None, "nobody had connected")

    def _check_swap(self) -> None:
        size = self.terms.size
        if self.terms.swap and size and size[0] != size[1]:
            raise MiaiError("--swap needs a square board")


def _first_moves(start: Hex) -> list[int]:
    """List one cell of each pair that the half turn makes."""
    return list(range((start.points + 1) // 2))
