"""Hex openings for a match."""

import itertools
import random
from collections.abc import Iterator

import numpy as np

from engine.games.hex.game import Hex


def first_moves(start: Hex) -> list[int]:
    """One of each pair that the half turn makes."""
    return list(range((start.points + 1) // 2))


def generated(start: Hex, moves: int | None, seed: int) -> Iterator[Hex]:
    """Each first move in turn, over and over. Any further moves are random, and never connect."""
    rng, firsts = random.Random(seed), first_moves(start)
    rng.shuffle(firsts)
    for cell in itertools.cycle(firsts):
        game = start.copy()
        for _ in range(1 if moves is None else moves):
            game.play(rng.choice(np.flatnonzero(game.legal_moves())) if game.history else cell)
            if game.is_over:
                game.undo()
                break
        yield game
