"""Converted networks give the answers that KataGo itself gave."""

import json

import numpy as np
import pytest

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.networks.loading import open_network
from tests.networks.katago import answers
from tests.networks.katago_files import ModelFile

NETWORKS = ["g170-b6c96", "b7c96h3tfrs", "b7c96h6kv3qk32v16tflrs", "b10c384h6nbttflrs"]
LIMITS = {"fp32": (2e-3, 0.05), "int16": (0.03, 0.5)}  # on a probability, and on a score
OPTIMISM = 0.2  # the default of `kata-raw-nn`, which gave the references
RECORDED = json.loads(answers.ANSWERS.read_text())
POSITION = {
    "width": answers.WIDTH,
    "height": answers.HEIGHT,
    "rules": answers.RULES,
    "komi": answers.KOMI,
    "moves": answers.MOVES,
}


def replay(position):
    rules = Rules.parse(position["rules"])
    game = Go(position["width"], position["height"], rules, position["komi"])
    for colour, vertex in position["moves"]:
        game.play(game.parse_move(vertex), Colour.BLACK if colour in "Bb" else Colour.WHITE)
    return game


def errors(network, game, expected, optimism=OPTIMISM):
    inputs = game.inputs(network.contract.features)
    outputs = network.run(inputs.planes[None], inputs.globals[None])
    white = 1 if game.to_move is Colour.WHITE else -1
    policy = np.array([*expected["policy"], expected["policyPass"]], float)
    legal = ~np.isnan(policy)
    logits = outputs.policy[0, legal]
    if outputs.optimistic_policy is not None:
        logits = logits + optimism * (outputs.optimistic_policy[0, legal] - logits)
    odds = np.exp(logits - logits.max())
    win, loss, no_result = outputs.value[0]
    lead, mean, deviation = outputs.score[0]
    found = {
        "policy": np.abs(odds / odds.sum() - policy[legal]).max(),
        "win": abs((win if white == 1 else loss) - expected["whiteWin"]),
        "no result": abs(no_result - expected["noResult"]),
        "ownership": np.abs(white * outputs.ownership[0] - expected["whiteOwnership"]).max(),
        "lead": abs(white * lead - expected["whiteLead"]),
        "mean": abs(white * mean - expected["whiteScoreSelfplay"]),
        "spread": abs(np.hypot(mean, deviation) - expected["whiteScoreSelfplaySq"] ** 0.5),
    }
    if expected.get("shorttermWinlossError", -1) >= 0:
        short_term = expected["shorttermWinlossError"], expected["shorttermScoreError"]
        found["uncertainty"] = np.abs(outputs.uncertainty[0] - short_term).max()
    return found


@pytest.mark.parametrize(
    ("name", "backend", "precision"),
    [
        *((name, "onnxruntime", "fp32") for name in NETWORKS),
        *((name, "miai", "int16") for name in NETWORKS),
        *((name, "miai", "fp32") for name in NETWORKS[:-1]),  # the largest has no other layers
    ],
)
@pytest.mark.slow
def test_outputs_match_katago(name, backend, precision, katago_file, reference):
    network = open_network(katago_file(name), "cpu", precision, backend=backend)
    found = [
        errors(network, replay(position), expected)
        for position in reference
        for full_name, expected in position["outputs"].items()
        if full_name.startswith(name)
    ]
    assert len(found) >= 18
    share, points = LIMITS[precision]
    limits = dict.fromkeys(found[0], share) | dict.fromkeys(("lead", "mean", "spread"), points)
    wrong = [row for row in found if any(row[key] > limit for key, limit in limits.items())]
    assert len(wrong) <= 0.02 * len(found), wrong[0]


@pytest.mark.parametrize("version", answers.VERSIONS)
def test_every_model_version_has_katagos_heads(version, tmp_path):
    (path := tmp_path / "network.bin").write_bytes(ModelFile(version).data)
    network = open_network(path, "cpu", "fp32", backend="onnxruntime")
    assert ("uncertainty" in network.contract.heads) == (version >= 9)
    assert ("optimistic_policy" in network.contract.heads) == (version >= 12)
    plain = RECORDED[f"version {version}"]
    *points, passing = plain["optimisticPolicy"]
    for optimism, expected in (0, plain), (1, plain | {"policy": points, "policyPass": passing}):
        found = errors(network, replay(POSITION), expected, optimism)
        assert found["policy"] < 1e-5 and max(found.values()) < 1e-3, found
