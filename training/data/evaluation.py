"""How close a network's answers are to held-out labels."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import torch

from training.core.hardware import Hardware
from training.data.batches import Arrays, Views, divergence, legal_policy, to_tensors, win_rate
from training.data.corpus import Corpus
from training.data.komi_labels import with_more_komi
from training.data.teacher import CpuTeacher
from training.models.network import PolicyValueNetwork, activated

BATCH = 32
SEED = 0  # every run is measured on the same positions
CURVE_RANGE = -12.5, 27.5  # of the komis at which curves are checked


def held_out_positions(corpus: Corpus, count: int) -> Iterator[Views]:
    """Yield positions of the commonest board size, taken from each game in turn."""
    random = np.random.default_rng(SEED)
    size = max(corpus.sizes, key=corpus.sizes.__getitem__)
    for start in range(0, count, BATCH):
        numbers = [n % corpus.sizes[size] for n in range(start, min(start + BATCH, count))]
        yield Views.random([corpus.game(size, n).position(random) for n in numbers], random)


def errors(answers: Arrays, labels: Arrays) -> Arrays:
    """Measure each position against those labels that it has. Policies are probabilities."""
    policy, wanted = answers["policy"], labels["policy"]
    figures = {
        "policy_kl": divergence(policy, wanted),
        "same_move": policy.argmax(1) == wanted.argmax(1),
        "win_rate_error": abs(win_rate(answers["value"]) - win_rate(labels["value"])),
    }
    if "value_weight" in labels:
        figures["win_rate_error"] = figures["win_rate_error"][labels["value_weight"] > 0]
    if "score" in answers and "score" in labels:
        figures["lead_error"] = abs(answers["score"] - labels["score"])[:, 0]
    if "ownership" in answers and "ownership" in labels:
        figures["ownership_error"] = abs(answers["ownership"] - labels["ownership"]).mean(1)
    return figures


def means(batches: Iterable[Arrays]) -> dict[str, float]:
    gathered = defaultdict(list)
    for figures in batches:
        for name, values in figures.items():
            gathered[name].extend(values.tolist())
    return {name: float(np.mean(values)) for name, values in gathered.items() if values}


@torch.no_grad()
def validate(
    network: PolicyValueNetwork, batches: Iterable[Arrays], hardware: Hardware
) -> dict[str, float]:
    """Return the mean errors of a network in training, on labelled batches."""

    def answer(batch: Arrays) -> Arrays:
        with hardware.autocast():
            outputs = network(hardware.place(to_tensors(batch)))
        answers = {h: activated(h, outputs[h]).cpu().numpy() for h in network.config.heads}
        return answers | {"policy": legal_policy(answers["policy"], batch["legal"])}

    return means(errors(answer(batch), batch) for batch in batches)


def compare(
    student: CpuTeacher, teacher: CpuTeacher, positions: Iterable[Views]
) -> dict[str, float]:
    """Return the mean errors of one network file against another."""
    random = np.random.default_rng(SEED)
    return means(_compare_batch(student, teacher, views, random) for views in positions)


def _compare_batch(
    student: CpuTeacher, teacher: CpuTeacher, views: Views, random: np.random.Generator
) -> Arrays:
    answers, labels = student.evaluate(views), teacher.evaluate(views)
    figures = errors(answers, labels)
    if "komi_value" not in answers:
        return figures
    # Each curve is read at one other komi, and both networks are asked with that as the real one.
    low, high = CURVE_RANGE
    komis = low + random.integers(round(high - low) + 1, size=len(views.games))
    pairs = list(zip(views.games, komis, answers["komi_value"], strict=True))
    twins = Views(
        [with_more_komi(g, komi - g.total_komi) for g, komi, _ in pairs], views.symmetries
    )
    read = np.array([np.interp(komi, student.contract.komis, curve) for _, komi, curve in pairs])
    for name, network in ("teacher", teacher), ("itself", student):
        figures[f"curve_error_to_{name}"] = abs(read - _black_wins(twins, network))
    return figures


def _black_wins(views: Views, network: CpuTeacher) -> np.ndarray:
    signs = np.array([game.to_move.sign for game in views.games])
    return 0.5 + signs * (win_rate(network.evaluate(views)["value"]) - 0.5)
