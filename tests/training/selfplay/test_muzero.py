"""Each member of the family learns, in a run short enough for CI."""

import json
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from engine.networks.dynamics import LearnedModel
from training.commands import cli
from training.core.checkpoint import Checkpoint

RATED_ONCE = "training.validate_every=999999", "selfplay.refresh_every=1000"


class Corridor(gymnasium.Env):
    """Eight steps. The one action that the observation names pays."""

    observation_space, action_space = gymnasium.spaces.Discrete(3), gymnasium.spaces.Discrete(3)

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        self.steps, self.wanted = 0, int(self.np_random.integers(3))
        return self.wanted, {}

    def step(self, action):
        reward = int(action == self.wanted)
        self.steps, self.wanted = self.steps + 1, (self.wanted + 1) % 3
        return self.wanted, reward, self.steps == 8, False, {}


gymnasium.register("Corridor-v0", Corridor)


def last(folder, file, entries):
    return json.loads((folder / file).read_text())[entries][-1]


def figure(output, name):
    return float(output.rpartition(f"  {name} ")[2].split()[0])


@pytest.mark.slow
def test_gumbel_muzero_learns_hex(selfplay, tmp_path):
    settings = *RATED_ONCE, "muzero.reanalyze=0.02", "muzero.unroll=2", "training.samples=9600"
    settings += "selfplay.rating_games=200", "selfplay.rating_visits=4", "selfplay.visits=12"
    flags = "--game", "hex", "--size", 4, "--algorithm", "gumbel-muzero"
    assert selfplay(*settings, flags=flags) == 0
    assert last(tmp_path, "ratings.json", "generations")["elo"] > 80


@pytest.mark.slow
def test_its_file_plays_and_analyses_over_gtp_and_its_run_resumes(selfplay, tmp_path):
    flags = "--game", "hex", "--size", 4, "--algorithm", "muzero"
    for samples in 64, 128:
        assert selfplay(f"training.samples={samples}", "selfplay.rating_games=2", flags=flags) == 0
    assert Checkpoint.load(tmp_path / "checkpoint.pt").total_samples == 128
    script = "boardsize 4\ntime_settings 5 0 0\ngenmove b\nlz-genmove_analyze w 10\nboardsize 5\n"
    command = sys.executable, "-m", "engine", "--weights", tmp_path / "best.onnx", "--visits", "30"
    replies = subprocess.check_output(command, input=script, text=True).strip().split("\n\n")
    assert replies[2][2] in "abcd" and " pv " in replies[3] and "\nplay " in replies[3]
    assert replies[4].startswith("?")
    assert cli.main(["play", str(tmp_path)]) == 1  # which is for one player


@pytest.mark.slow
def test_stochastic_muzero_learns_the_value_of_random_turn_hex(selfplay, tmp_path, capsys):
    flags = "--game", "random-turn-hex", "--size", 2, "--algorithm", "stochastic-muzero"
    settings = *RATED_ONCE, "training.samples=9600", "muzero.unroll=2", "selfplay.rating_games=2"
    settings += (
        "training.batch=32",
        "training.rate=0.01",
        "model.chance_codes=2",
        "selfplay.reuse=4",
    )
    assert selfplay(*settings, "selfplay.visits=6", flags=flags) == 0
    assert figure(capsys.readouterr().out, "network_error") < 0.09  # a constant has 0.25
    model = LearnedModel((tmp_path / "best.onnx").read_bytes())
    planes = np.zeros((1, 3, 2, 2), np.float32)
    planes[:, 0] = 1
    state = model.represent(planes, np.ones((1, 1), np.float32)).hidden
    after, codes = model.step(0, state, np.array([1])), np.arange(model.chance_codes)
    chances = np.exp(after.policy[0]) / np.exp(after.policy[0]).sum()
    passes_the_turn = model.step(1, after.hidden.repeat(len(codes), 0), codes).turn > 0
    assert chances @ passes_the_turn == pytest.approx(0.5, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["muzero", "efficientzero"])
def test_it_learns_an_environment_with_rewards(selfplay, tmp_path, capsys, algorithm):
    flags = "--game", "gym:Corridor-v0", "--algorithm", algorithm
    settings = *RATED_ONCE, "training.samples=3840", "training.rate=0.01", "muzero.unroll=2"
    settings += "training.batch=32", "muzero.td_steps=2", "muzero.discount=0.5"
    assert selfplay(*settings, "selfplay.visits=8", flags=flags) == 0
    assert last(tmp_path, "returns.json", "trials")["mean"] > 6  # of 8; at random, 2.7
    assert cli.main(["compare", str(tmp_path), "--out", str(tmp_path / "both.png")]) == 0
    assert "Mean return" in capsys.readouterr().out
    assert cli.main(["play", str(tmp_path), "--device=cpu"]) == 0
    trained, by_chance = (line.split()[2] for line in capsys.readouterr().out.splitlines()[1:])
    assert float(trained) > 6 and 2 < float(by_chance) < 3.4


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--game 2048", "needs an algorithm that learns its rules"),
        ("--game gym:Pendulum-v1 --algorithm muzero", "not discrete"),
        ("--game gym:Nothing-v0 --algorithm muzero", "cannot make the environment"),
        ("--game chess", "choose from"),
        ("--game 2048 --algorithm muzero --population 4", "cannot be used together"),
        ("--opponents main-exploiter", "--against"),
    ],
)
def test_what_cannot_work_is_refused(selfplay, capsys, flags, cause):
    assert selfplay(flags=flags.split()) == 1
    assert cause in capsys.readouterr().err
