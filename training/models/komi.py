"""The multi-labelled value (Wu et al., arXiv 1705.10701): a win rate for each komi.

The paper gives each komi a free output. Here all of them are read off one distribution of the final
margin, a mixture of logistics placed around the predicted lead. So the curve falls with komi by
construction, every label trains the same few numbers, and two likely outcomes show as two steps.
"""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor

from training.models.blocks import softplus

OUTCOMES = 3  # logistics in the mixture
KOMI_SCALE = 20.0  # points for each unit of a komi input

_BELOW = (*range(-141, -80, 10), *range(-73, -40, 4), *range(-39, -13, 2))
_ABOVE = (*range(29, 41, 2), *range(43, 76, 4), *range(80, 141, 10))
KOMIS = (-150.0, *(whole + 0.5 for whole in (*_BELOW, *range(-13, 28), *_ABOVE)), 150.0)


class Margin(NamedTuple):
    """The distribution of the mover's final margin at the real komi. Each is [N, OUTCOMES]."""

    log_weights: Tensor
    centres: Tensor  # in points
    sharpness: Tensor  # logits a point

    def win_logit(self, bonus: Tensor) -> Tensor:
        """Return the log odds that the mover wins, if given `bonus` [N, K] more points."""
        logits = (self.centres[:, None] + bonus[:, :, None]) * self.sharpness[:, None]
        win = self.log_weights[:, None] - softplus(-logits)
        return _log_sum_exp(win) - _log_sum_exp(win - logits)


def _log_sum_exp(x: Tensor) -> Tensor:
    # Spelled out, since not every ONNX provider guards its own against underflow.
    top = x.detach().amax(-1, keepdim=True)
    return ((x - top).exp().sum(-1, keepdim=True).log() + top).squeeze(-1)


class Stakes(NamedTuple):
    """What places a curve on the komi axis. Each is [N, 1]."""

    komi: Tensor  # White's points, handicap compensation included
    sign: Tensor  # 1 if Black moves, else -1


def _miai_stakes(planes: Tensor, globals: Tensor) -> Stakes:
    return Stakes(globals[:, 19:20] * KOMI_SCALE, globals[:, 20:21])


def _stone_history_stakes(planes: Tensor, globals: Tensor) -> Stakes:
    sign = 2 * planes[:, 16:17, 0, 0] - 1
    return Stakes(-sign * globals[:, :1] * KOMI_SCALE, sign)


# KataGo's inputs are missing here: they hide the mover's colour, and under territory rules their
# komi moves by a point with each stone played.
STAKES: dict[str, Callable[[Tensor, Tensor], Stakes]] = {
    "miai-1": _miai_stakes,
    "miai-2": _miai_stakes,
    "stone-history": _stone_history_stakes,
}


def black_win_logits(margin: Margin, stakes: Stakes, komis: Tensor) -> Tensor:
    """Return the log odds [N, komis] that Black wins at each komi."""
    return stakes.sign * margin.win_logit(stakes.sign * (stakes.komi - komis))
