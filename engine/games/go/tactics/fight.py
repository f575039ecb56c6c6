"""The class in front of the capture search."""

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.board import NOWHERE, POINTS, is_playable, move_at
from engine.games.go.game import Go
from engine.games.go.position import Position, current_board
from engine.games.go.tactics.arena import plain_liberty_of, survey
from engine.games.go.tactics.capture import PROVED, Hunt, begin_hunt, prove, prove_after
from engine.kernels import kernel, subroutine


class FightReader:
    """Proves who wins local fights, on the terms of `engine.games.go.tactics.capture`."""

    def __init__(self, is_wild: bool = False) -> None:
        """A wild fight is one in a real game, where no wall is known to be safe."""
        self._hunt = Hunt.new()
        self._hunt.is_wild = is_wild
        self._shape: tuple[int, ...] = ()

    def enter(self, game: Go, arena: np.ndarray, nodes: int, enough: int = POINTS) -> None:
        """Confine play to `arena`, a bool [height, width]. Later proofs share the `nodes`.

        With `enough`, the fight is a chase, which the prey wins by getting so many liberties.
        """
        if arena.shape != (game.height, game.width):
            raise MiaiError("the arena must have the shape of the board")
        self._shape, self._hunt.enough = arena.shape, enough
        _enter(self._hunt, game.position.point_of[np.flatnonzero(arena)], nodes)

    @property
    def nodes_left(self) -> int:
        return int(self._hunt.nodes_left)

    @property
    def is_spent(self) -> bool:
        """Whether the nodes have run out, so that a missing proof means nothing."""
        return self.nodes_left <= 0

    def proves(self, game: Go, prey: int, claimant: Colour) -> bool:
        """Whether `claimant` can force the capture of the stone on `prey`, or its safety."""
        self._check(game, prey)
        return _prove(self._hunt, game.position, prey, int(claimant)) == PROVED

    def winner(self, game: Go, prey: int) -> Colour | None:
        """None if the fight hangs on a ko, or the nodes ran out."""
        return next((colour for colour in Colour if self.proves(game, prey, colour)), None)

    def moves_that_prove(self, game: Go, prey: int, claimant: Colour) -> np.ndarray:
        """bool [height, width]: the mover's moves in the arena after which the claim is proved."""
        self._check(game, prey)
        found = np.zeros(game.points, bool)
        _try_moves(self._hunt, game.position, prey, int(claimant), found)
        return found.reshape(self._shape)

    def captured_after(self, game: Go, prey: int) -> np.ndarray:
        """bool by move: those that leave a proved capture. Outside the arena, all are passes.

        It must be the first question since `enter`.
        """
        self._check(game, prey)
        hunter = Colour(game.stones().flat[prey]).opponent
        found = np.zeros(game.points + 1, bool)
        _read_hunt(self._hunt, game.position, prey, int(hunter), found)
        return found

    def _check(self, game: Go, prey: int) -> None:
        is_on_board = (game.height, game.width) == self._shape and 0 <= prey < game.points
        if not is_on_board or not game.stones().flat[prey]:
            raise MiaiError("the prey must be a stone on the arena's board")


@kernel
def _enter(hunt: Hunt, points: np.ndarray, nodes: int) -> None:
    hunt.arena.count = len(points)
    for index, point in enumerate(points):
        hunt.arena.points[index] = point
    begin_hunt(hunt, nodes)


@kernel
def _prove(hunt: Hunt, position: Position, prey: int, claimant: int) -> int:
    board = current_board(position)
    return prove(hunt, board, position.to_move, position.point_of[prey], claimant)


@kernel
def _read_hunt(hunt: Hunt, position: Position, prey: int, hunter: int, found: np.ndarray) -> None:
    board, mover, stone = current_board(position), position.to_move, position.point_of[prey]
    if mover == hunter and prove(hunt, board, mover, stone, hunter) != PROVED:
        return
    kill = hunt.stack[0].tried
    after_pass = prove_after(hunt, board, NOWHERE, mover, stone, hunter) == PROVED
    if mover == hunter or after_pass:
        for move in range(len(found)):
            found[move] = after_pass
        _try_moves(hunt, position, prey, hunter, found)
    if mover == hunter:  # even if the nodes ran out before its turn came again
        found[move_at(board, kill)] = True


@kernel
def _try_moves(hunt: Hunt, position: Position, prey: int, claimant: int, found: np.ndarray) -> None:
    board, mover, stone = current_board(position), position.to_move, position.point_of[prey]
    for index in range(hunt.arena.count):
        point = hunt.arena.points[index]
        if is_playable(board, point, mover):
            alike = _first_alike(hunt, position, point)  # whose proof is remembered
            verdict = prove_after(hunt, board, alike, mover, stone, claimant)
            found[move_at(board, point)] = verdict == PROVED


@subroutine
def _first_alike(hunt: Hunt, position: Position, point: int) -> int:
    arena, board = hunt.arena, current_board(position)
    survey(arena, board)
    owner = plain_liberty_of(arena, board, point)
    for index in range(arena.empty_count if owner != NOWHERE else 0):
        if plain_liberty_of(arena, board, arena.empty[index]) == owner:
            return arena.empty[index]
    return point
