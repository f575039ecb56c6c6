"""What an evaluator must know of a position, besides the network's inputs."""

import numpy as np

from engine.kernels import Record, field

ONGOING = 0
COUNTED = 1  # the game is over, and `score` is its result
TO_BE_JUDGED = 2  # the game is over, but its result is a matter of judgement: ask the network
PROVEN = 3  # a game with no score has a known `winner`, though moves may be left


class Facts(Record):
    key: int = field(np.int64)  # equal for positions that may share an evaluation
    pattern: int = field(np.int64)  # equal after the same local tactic; 0 for none
    score: float = field(np.float32)  # Black's lead
    komi: float = field(np.float32)  # with handicap compensation
    area_komi: float = field(np.float32)  # by how much Black's area must exceed White's for a draw
    distance: int = field(np.int16)  # if it is proven: about how many moves the win still takes
    winner: int = field(np.int8)  # if it is proven: 1 for Black, -1 for White
    sign: int = field(np.int8)  # 1 if Black moves, -1 if White does
    ending: int = field(np.int8)
    is_countable: bool = field(np.bool_)  # whether the area and `area_komi` alone give the score
