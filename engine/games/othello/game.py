"""The rules of Othello, and its classical evaluation by corners and mobility."""

from string import ascii_lowercase

from engine.games.simple.game import Board, SimpleGame

# In units of one legal move more than the opponent has.
CORNER = 8  # it can never be flipped
X_SQUARE = -3  # diagonally next to an empty corner, which it tends to give away


class Othello(SimpleGame):
    """A move must trap a line of the opponent's discs, which are flipped. The most discs win."""

    name = "othello"
    sizes = (8, 6)
    size_limits = (4, 16)
    has_score = True
    passes = True
    symmetry = "square"
    columns = ascii_lowercase
    first_row_on_top = True

    def initial_board(self) -> Board:
        board = [0] * self.points
        upper_left = (self.height // 2 - 1) * self.width + self.width // 2 - 1  # d4 on 8x8
        lower_left = upper_left + self.width
        board[upper_left] = board[lower_left + 1] = -1
        board[upper_left + 1] = board[lower_left] = 1
        return board

    def moves(self, board: Board, player: int) -> list[int]:
        moves = []
        for point, rays in enumerate(self.rays):
            if not board[point]:
                for ray in rays:
                    if ray and board[ray[0]] == -player and _trapped(board, ray, player):
                        moves.append(point)
                        break
        return moves

    def place(self, board: Board, point: int, player: int) -> None:
        board[point] = player
        for ray in self.rays[point]:
            for disc in _trapped(board, ray, player):
                board[disc] = player

    def score(self, board: Board, player: int) -> float:
        """Count the discs. As in tournaments, the winner also gets the empty squares."""
        lead, empty = sum(board), board.count(0)
        return lead + (empty if lead > 0 else -empty if lead < 0 else 0)

    def evaluate(self, board: Board, player: int) -> float:
        value = len(self.moves(board, 1)) - len(self.moves(board, -1))
        width, last = self.width, self.points - 1
        for corner, x_square in (
            (0, width + 1),
            (width - 1, 2 * width - 2),
            (last - width + 1, last - 2 * width + 2),
            (last, last - width - 1),
        ):
            value += CORNER * board[corner] or X_SQUARE * board[x_square]
        return value


def _trapped(board: Board, ray: tuple[int, ...], player: int) -> tuple[int, ...]:
    """Find the opponent's discs at the start of a ray, if one of the player's comes next."""
    for distance, point in enumerate(ray):
        if board[point] != -player:
            return ray[:distance] if board[point] else ()
    return ()
