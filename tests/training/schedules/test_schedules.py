"""Runs with more than one network in them, and the other ways of learning Hex."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from engine.records import hex as hex_records
from engine.records import sgf
from training.commands import cli
from training.core.checkpoint import Checkpoint
from training.core.config import Config
from training.core.hardware import Hardware
from training.core.trainer import Loss
from training.schedules import league
from training.schedules.league import ROLES, Standings
from training.schedules.population import Population
from training.selfplay.actor import LEARNER

HEX = "--game", "hex", "--size", 4
QUICK = "selfplay.visits=4", "selfplay.refresh_every=1000", "selfplay.rating_visits=1"
RATED_ONCE = "training.validate_every=999999", "selfplay.rating_games=200"


def elo(folder):
    return json.loads((folder / "ratings.json").read_text())["generations"][-1]["elo"]


def figures(output, name):
    return [float(part.split()[0]) for part in output.split(f"  {name} ")[1:]]


@pytest.mark.slow
def test_pczero_learns_on_two_board_sizes(selfplay, tmp_path):
    sizes = "selfplay.sizes=[3]", "selfplay.size_shares=[0.2]", "training.freeze_norms=6400"
    losses = "losses.path=2", "losses.feature=0.1"
    assert selfplay(*QUICK, *RATED_ONCE, *sizes, *losses, "training.samples=9600", flags=HEX) == 0
    assert elo(tmp_path) > 150 and (tmp_path / "games-3.sqlite").exists()
    assert selfplay("selfplay.sizes=[9]", flags=()) == 0  # which is the size of a new run


@pytest.mark.slow
def test_a_population_learns_and_resumes(selfplay, tmp_path):
    for samples in 640, 6400:
        settings = *QUICK, *RATED_ONCE, f"training.samples={samples}"
        assert selfplay(*settings, flags=(*HEX, "--population", 2)) == 0
    assert elo(tmp_path) > 100
    assert len(json.loads((tmp_path / "population.json").read_text())["rounds"]) == 2
    assert (tmp_path / "population.png").read_bytes().startswith(b"\x89PNG")


def test_the_worst_member_becomes_a_perturbed_copy_of_the_best():
    config = Config().updated({"population": {"size": 3}})
    source, losses = SimpleNamespace(), [Loss("value", 1.0, None)]
    population = Population(torch.nn.Linear(1, 1), source, lambda _: losses, config, Hardware())
    for number, member in enumerate(population.members):
        torch.nn.init.constant_(member.model.weight, number)
    best = population.hyperparameters[2]
    population.select([0.5, 0.1, 0.9], np.random.default_rng(0))
    assert [member.model.weight.item() for member in population.members] == [2, 0, 2]
    heir = population.members[2]
    assert population.hyperparameters[0] == best
    assert round(heir.config.rate / best.rate, 6) in (0.8, 1.2)
    assert round(heir.losses[0].weight / best.value_weight, 6) in (0.8, 1.2)


@pytest.mark.slow
def test_a_league_player_learns(selfplay, tmp_path):
    settings = *QUICK, *RATED_ONCE, "training.samples=6400"
    assert selfplay(*settings, flags=(*HEX, "--opponents", "league")) == 0
    assert elo(tmp_path) > 100


@pytest.mark.slow
def test_an_exploiter_learns_to_beat_a_run_and_records_how(selfplay, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(league, "RECENT_GAMES", 400)  # or the win rate would span the whole run
    main, exploiter = tmp_path / "main", tmp_path / "exploiter"
    assert (
        selfplay(*QUICK, "training.samples=64", "selfplay.rating_games=2", flags=HEX, out=main) == 0
    )
    flags = *HEX, "--opponents", "main-exploiter", "--against", main
    assert selfplay(*QUICK, *RATED_ONCE, "training.samples=16000", flags=flags, out=exploiter) == 0
    assert figures(capsys.readouterr().out, "against_others")[-1] > 0.58  # it begins near 0.45
    assert elo(exploiter) > 100
    for record in sgf.read(exploiter / "lost-games.sgf"):
        winner = hex_records.to_game(record).winner
        assert record.get(f"P{winner.letter}") == LEARNER
        assert str(main) in record.get(f"P{winner.opponent.letter}")

    restart = "selfplay.restart_after=64", "selfplay.rating_games=2", "training.samples=16064"
    assert selfplay(*restart, flags=(), out=exploiter) == 0
    assert Checkpoint.load(exploiter / "origin.pt").total_samples == 16064


def test_the_league_prefers_the_hard_and_an_exploiter_those_within_reach():
    standings = Standings({"old": 0.9, "new": 0.5}, {"weak": 0.4, "strong": 0.01}, {"strong": 0.01})
    main = ROLES["league"](standings)
    assert sum(main.values()) == pytest.approx(1) and main[LEARNER] == 0.35
    assert main["strong"] > main["weak"] > main["new"] > main["old"]
    assert ROLES["main-exploiter"](standings)["weak"] > 0.9
    assert set(ROLES["pool"](standings).values()) == {0.25}


@pytest.mark.slow
def test_alphagos_policy_gradient_improves_on_its_start(selfplay, tmp_path):
    settings = *RATED_ONCE, "training.rate=0.005", "selfplay.parallel_games=128"
    flags = *HEX, "--algorithm", "alphago-policy"
    assert selfplay(*settings, "training.samples=3200", "losses.value=0", flags=flags) == 0
    assert elo(tmp_path) > 80


@pytest.mark.slow
def test_alphagos_value_improves_on_its_start(selfplay, capsys):
    settings = "training.rate=0.005", "training.batch=16", "training.samples=3200"
    settings += "selfplay.reuse=8", "selfplay.parallel_games=128", "selfplay.rating_games=2"
    assert selfplay(*settings, flags=("--size", 4, "--algorithm", "alphago-value")) == 0
    output = capsys.readouterr().out
    assert figures(output, "value_error")[-1] < figures(output, "first_value_error")[-1] - 0.03


@pytest.mark.slow
def test_compare_averages_seeds_and_refuses_other_folders(selfplay, tmp_path, capsys):
    runs = [tmp_path / f"gumbel-{seed}" for seed in (1, 2)]
    for seed, run in enumerate(runs):
        settings = *QUICK, f"training.seed={seed}", "training.samples=64", "selfplay.rating_games=2"
        assert selfplay(*settings, flags=("--game", "hex", "--size", 5), out=run) == 0
    plot = tmp_path / "plot.png"
    assert cli.main(["compare", *map(str, runs), "--out", str(plot)]) == 0
    assert capsys.readouterr().out.count("| gumbel |") == 1 and plot.exists()
    assert cli.main(["compare", str(tmp_path), "--out", str(plot)]) == 1
    assert "config.toml" in capsys.readouterr().err
