import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
import torch

from engine.games.go.game import Go
from training.core.checkpoint import Checkpoint
from training.core.config import SelfPlayConfig
from training.core.hardware import Hardware
from training.data.batches import Views
from training.environments.go import GoEnvironment
from training.models.export import ContractView, Exporter
from training.replay.store import GameStore
from training.search.batch import BatchSearch
from training.search.networks import LiveNetwork, torch_loader
from training.selfplay.actor import Matchups
from training.selfplay.workers import BackgroundThreads, Request

BRIEF = "selfplay.visits=2", "selfplay.rating_games=2", "selfplay.parallel_games=4"


@pytest.mark.parametrize(("precision", "tolerance"), [("fp32", 1e-4), ("bf16", 0.2)])
def test_callers_on_many_threads_get_the_models_answers(shaken, random_game, precision, tolerance):
    model = shaken()
    live = LiveNetwork(model, Hardware("cpu", precision))
    views = [Views([random_game(5, 5, n)] * n, np.arange(n)) for n in range(1, 7)]
    calls = [[each.inputs("miai-1")[name] for name in ("planes", "globals")] for each in views]
    with ThreadPoolExecutor(len(calls)) as pool:
        answers = list(pool.map(lambda call: live.run(*call), calls))
    for call, outputs in zip(calls, answers, strict=True):
        expected = ContractView(model)(*map(torch.from_numpy, call))
        for found, head in zip(outputs[: len(expected)], expected, strict=True):
            assert found == pytest.approx(head.detach().numpy(), abs=tolerance)


def test_new_weights_reach_a_search_only_at_a_refresh(shaken):
    model = shaken()
    live = LiveNetwork(model, Hardware())
    searcher = BatchSearch(Go(3), live, 1, np.random.default_rng(0))

    def pass_prior():
        searcher.use(live)
        return float(searcher.evaluate([Go(3)]).priors[0, -1])

    before = pass_prior()
    model.policy_head.pass_logit.bias.data += 50
    assert pass_prior() == pytest.approx(before) and before < 0.9
    live.refresh()
    assert pass_prior() > 0.99


def test_actors_play_while_the_trainer_learns_until_they_are_far_ahead(shaken):
    config = SelfPlayConfig(size=3, parallel_games=4, visits=2, gumbel_moves=2)
    random, games = np.random.default_rng(0), []
    with closing(
        BackgroundThreads({3: GoEnvironment(3)}, config, torch_loader("cpu"), 2, random)
    ) as workers:
        workers.use(Matchups.alone(LiveNetwork(shaken(), Hardware())))
        workers.play(Request(3, -1.0, workers.at_once, is_urgent=False))
        assert not workers._moves
        deadline = time.monotonic() + 120
        while not games and time.monotonic() < deadline:
            for _, episodes in workers.play(Request(3, -1.0, 0, is_urgent=False)):
                games += episodes
            time.sleep(0.005)
    assert games and workers.figures()["evaluations_a_second"] > 0


@pytest.mark.slow
def test_a_run_on_a_gpu_exports_only_what_it_keeps(selfplay, as_on_a_gpu, tmp_path, monkeypatch):
    names, export = [], Exporter.unchecked

    def unchecked(self, network, name=""):
        names.append(name)
        return export(self, network, name)

    monkeypatch.setattr(Exporter, "unchecked", unchecked)
    length = "training.samples=192", "selfplay.refresh_every=64"
    assert selfplay(*BRIEF, *length, flags=("--size", 4, "--threads", 2)) == 0
    assert names and all(names)  # a file that is kept has a name
    assert Checkpoint.load(tmp_path / "checkpoint.pt").total_samples == 192
    with closing(GameStore(tmp_path / "games.sqlite", Go(4))) as store:
        assert store.games >= 8
