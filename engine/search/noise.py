"""AlphaZero's exploration: Dirichlet noise on the priors of the roots."""

import numpy as np

NOISE_SHARE = 0.25
# Shared out among the legal moves, this is AlphaGo Zero's 0.03 each on an empty 19x19 board.
TOTAL_CONCENTRATION = 10.83


def add_noise(priors: np.ndarray, random: np.random.Generator) -> None:
    """Change `priors` [roots, moves] in place. Exactly the legal moves stay above zero."""
    legal = priors > 0
    noise = random.gamma(legal * TOTAL_CONCENTRATION / legal.sum(1, keepdims=True))
    priors += NOISE_SHARE * (noise / noise.sum(1, keepdims=True) - priors)
