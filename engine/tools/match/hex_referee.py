"""Hex's side of a match: setting engines up, the swap, and deciding who won."""

from dataclasses import dataclass

from engine.games.game import as_setup
from engine.games.hex.game import Hex
from engine.records.result import Result
from engine.tools.gtp_client import GtpClient
from engine.tools.match.game import Engines, Verdict

SWAP_WORDS = ("swap", "swap-pieces", "swap-sides")


@dataclass(frozen=True)
class HexReferee:
    """Engines disagree about swaps: MoHex says "swap-pieces", and leaves the stone where it is.

    On a square board the two forms are mirror images. So any swap counts as one of pieces, and
    both engines are then shown the stone that results, never the move.
    """

    allows_swap: bool = False

    def set_up(self, engine: GtpClient, game: Hex) -> None:
        engine.send(f"boardsize {game.width} {game.height}")
        engine.send("clear_board")
        only_stones = all(move < game.points for _, move in game.history)
        if engine.knows("param_game"):
            is_open = self.allows_swap and only_stones and not game.setup
            engine.ask(f"param_game allow_swap {int(is_open)}")
        for colour, move in (
            [*game.setup, *game.history] if only_stones else as_setup(game.stones())
        ):
            engine.send(f"play {colour.letter} {game.format_move(move)}")

    def take_swap(self, game: Hex, reply: str) -> bool:
        swaps = self.allows_swap and game.can_swap and reply.lower() in SWAP_WORDS
        if swaps:
            game.play(game.swap_pieces)
        return swaps

    def score(self, game: Hex, engines: Engines, outside: GtpClient | None) -> Verdict:
        if game.winner:
            return Verdict(Result(game.winner))
        if winner := game.verdict():
            return Verdict(Result(winner), "won by virtual connections")
        return Verdict(None, "nobody had connected")
