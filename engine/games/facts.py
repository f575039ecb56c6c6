"""What an evaluator must know of a position, besides the network's inputs."""

import numpy as np

from engine.kernels import Record, field

ONGOING = 0
COUNTED = 1  # the game is over, and `score` is its result
TO_BE_JUDGED = 2  # the game is over, but its result is a matter of judgement: ask the network


class Facts(Record):
    key: int = field(np.int64)  # equal for positions that may share an evaluation
    pattern: int = field(np.int64)  # equal after the same local tactic; 0 for none
    score: float = field(np.float32)  # Black's lead
    komi: float = field(np.float32)  # with handicap compensation
    sign: int = field(np.int8)  # 1 if Black moves, -1 if White does
    ending: int = field(np.int8)
