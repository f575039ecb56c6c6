from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from training.core.config import Config
from training.data.batches import Views, to_tensors
from training.distillation.pool import ReplayPool

BATCH = 8


class Numbered:
    """Rows that hold their own numbers, on two boards in turn. Every fourth has a high priority."""

    batches = 0

    def next_batch(self):
        numbers, side = BATCH * self.batches + torch.arange(BATCH), 2 + self.batches % 2
        self.batches += 1
        planes = (numbers % 100)[:, None, None, None] + torch.arange(3.0)[:, None, None]
        priority = torch.where(numbers % 4 == 0, 20.0, 1.0)
        return {"planes": planes.expand(-1, -1, side, 4), "number": numbers, "priority": priority}


def drawn(reuse, batches=300):
    source, changes = Numbered(), {"training": {"batch": BATCH}}
    pool = ReplayPool(source, Config().updated(changes | {"distill": {"reuse": reuse, "pool": 80}}))
    return [(pool.next_batch(), source.batches) for _ in range(batches)]


@pytest.mark.slow
@pytest.mark.parametrize("reuse", [0.25, 1, 3])
def test_each_labelled_batch_gives_so_many_and_the_worst_rows_most_often(reuse):
    batches = drawn(reuse)
    assert 200 / (batches[-1][1] - batches[99][1]) == pytest.approx(reuse, rel=0.02)
    kinds = Counter(n % 4 for batch, _ in batches for n in batch["number"].tolist())
    assert kinds[0] > 2.5 * kinds[1] > 0


def test_a_batch_has_whole_different_and_recent_rows_of_one_board():
    for batch, taken in drawn(3, batches=60):
        numbers, planes = batch["number"], batch["planes"]
        assert len(set(numbers.tolist())) == BATCH and numbers.min() >= BATCH * taken - 80
        assert (2 + numbers // BATCH % 2 == planes.shape[2]).all()
        assert (planes[:, :, 1, 3] == numbers[:, None] % 100 + torch.arange(3)).all()
        assert planes.dtype == torch.float32


def test_an_empty_pool_does_not_repeat_its_first_positions():
    assert [taken for _, taken in drawn(3, batches=3)] == [1, 2, 3]


@pytest.mark.parametrize(("width", "symmetries"), [(5, 8), (4, 4)])
def test_a_reflected_batch_is_what_the_encoder_gives_for_a_symmetry(random_game, width, symmetries):
    game = random_game(width, 5, 14)

    def labelled(symmetry):
        views = Views([game] * 2, np.full(2, symmetry))
        policy = np.argsort(views.moves, 1)  # each point is labelled by its place in the game
        labels = {"policy": policy, "ownership": policy[:, :-1], "score": np.ones((2, 3)).cumsum(1)}
        return to_tensors(views.inputs("miai-2") | labels)

    changes = {"training": {"batch": 2}, "distill": {"reuse": 4, "pool": 2, "reflect": True}}
    pool = ReplayPool(SimpleNamespace(next_batch=lambda: labelled(0)), Config().updated(changes))
    views, seen = [labelled(symmetry) for symmetry in range(symmetries)], set()
    for batch in (pool.next_batch() for _ in range(60)):
        [symmetry] = [n for n, view in enumerate(views) if view["policy"].equal(batch["policy"])]
        torch.testing.assert_close(batch, views[symmetry], rtol=0.01, atol=0)
        seen.add(symmetry)
    assert len(seen) == symmetries
