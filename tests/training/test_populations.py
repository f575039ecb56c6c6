"""Runs with more than one network in them, and the other ways of learning Hex."""

import json

import pytest

from engine.records import hex as hex_records
from engine.records import sgf
from training import cli
from training.checkpoint import Checkpoint
from training.coaches.roles import ROLES, Standings
from training.selfplay.lineup import LEARNER

HEX = "--game", "hex", "--size", 4
QUICK = "selfplay.visits=4", "selfplay.refresh_every=1000", "selfplay.rating_visits=1"
RATED_ONCE = "training.validate_every=999999", "selfplay.rating_games=200"


def elo(folder):
    return json.loads((folder / "ratings.json").read_text())["generations"][-1]["elo"]


def figures(output, name):
    return [float(part.split()[0]) for part in output.split(f"  {name} ")[1:]]


def test_pczero_learns_on_two_board_sizes(selfplay, tmp_path):
    sizes = "selfplay.sizes=[3]", "selfplay.size_shares=[0.2]"
    losses = "losses.path=2", "losses.feature=0.1"
    assert selfplay(*QUICK, *RATED_ONCE, *sizes, *losses, "training.samples=9600", flags=HEX) == 0
    assert elo(tmp_path) > 150 and (tmp_path / "games-3.sqlite").exists()


def test_a_population_raises_a_rate_that_is_far_too_low_and_resumes(selfplay, tmp_path):
    settings = *QUICK, "training.rate=0.00003", "population.factors=[0.5,4]", "population.games=40"
    settings += "training.validate_every=960", "selfplay.rating_games=20", "population.replaced=0.5"
    for samples in 1920, 7680:
        flags = *HEX, "--population", 4
        assert selfplay(*settings, f"training.samples={samples}", flags=flags) == 0
    rounds = json.loads((tmp_path / "population.json").read_text())["rounds"]
    assert len(rounds) == 8 and min(rounds[-1]["rate"]) > 0.0002
    assert (tmp_path / "population.png").read_bytes().startswith(b"\x89PNG")


def test_an_exploiter_learns_to_beat_a_league_player_and_records_how(selfplay, tmp_path, capsys):
    main, exploiter = tmp_path / "main", tmp_path / "exploiter"
    brief = *QUICK, "training.validate_every=640", "selfplay.rating_games=2"
    league = *HEX, "--opponents", "league"
    assert selfplay(*brief, "training.samples=1280", flags=league, out=main) == 0
    flags = *HEX, "--opponents", "main-exploiter", "--against", main
    assert selfplay(*QUICK, *RATED_ONCE, "training.samples=6400", flags=flags, out=exploiter) == 0
    assert figures(capsys.readouterr().out, "against_others")[-1] > 0.6
    for record in sgf.read(exploiter / "lost-games.sgf"):
        winner = hex_records.to_game(record).winner
        assert record.get(f"P{winner.letter}") == LEARNER
        assert str(main) in record.get(f"P{winner.opponent.letter}")

    restart = "selfplay.restart_after=64", "training.samples=6464"
    assert selfplay(*restart, flags=(), out=exploiter) == 0
    assert Checkpoint.load(exploiter / "origin.pt").total_samples == 6464


def test_the_league_prefers_the_hard_and_an_exploiter_those_within_reach():
    standings = Standings({"old": 0.9, "new": 0.5}, {"weak": 0.4, "strong": 0.01}, {"strong": 0.01})
    main = ROLES["league"](standings)
    assert sum(main.values()) == pytest.approx(1) and main[LEARNER] == 0.35
    assert main["strong"] > main["weak"] > main["new"] > main["old"]
    assert ROLES["main-exploiter"](standings)["weak"] > 0.9
    assert set(ROLES["pool"](standings).values()) == {0.25}


def test_each_of_alphagos_stages_improves_on_its_start(selfplay, tmp_path, capsys):
    policy, value = tmp_path / "policy", tmp_path / "value"
    settings = *RATED_ONCE, "training.rate=0.005", "selfplay.parallel_games=128"
    flags = *HEX, "--algorithm", "alphago-policy"
    assert (
        selfplay(*settings, "training.samples=6400", "losses.value=0", flags=flags, out=policy) == 0
    )
    assert elo(policy) > 100
    flags = *HEX, "--algorithm", "alphago-value", "--start", policy / "checkpoint.pt"
    assert selfplay(*settings, "training.samples=12800", flags=flags, out=value) == 0
    output = capsys.readouterr().out
    assert figures(output, "value_error")[-1] < figures(output, "first_value_error")[-1] - 0.03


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
