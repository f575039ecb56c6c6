import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.go.position import current_board
from engine.games.go.rollouts.features import FEATURES, FIRST_DOUBT, FIRST_SHAPE
from engine.games.go.rollouts.playout import advance, begin, choose
from engine.games.go.rollouts.policy import LOGIT_STEP, load_policy, pack, unpack
from engine.games.go.rollouts.rollouts import GoRollouts
from engine.games.go.rules import RULE_SETS
from engine.games.hex.game import Hex
from engine.games.hex.rollouts import HexRollouts
from engine.kernels import kernel
from engine.play.settings import PlayerSettings
from engine.search.evaluator import Leaves
from tests.diagrams import play

SHIPPED = PlayerSettings().rollout_policy


def go_rollouts(game, seed=0):
    return GoRollouts(game, load_policy(SHIPPED), np.random.default_rng(seed))


def at_root(count):
    return Leaves.empty(count)[1:3]


@pytest.mark.slow
@given(st.integers(2, 9), st.integers(2, 9), st.integers(0, 1000))
def test_a_go_rollout_is_counted_by_area_and_repeats_with_its_seed(width, height, seed):
    game = Go(width, height, komi=2.5)
    margins, ownership = go_rollouts(game, seed).play_out(*at_root(3))
    assert margins == pytest.approx(ownership.sum(axis=1) - 2.5)
    assert (ownership == go_rollouts(game, seed).play_out(*at_root(3)).ownership).all()


@pytest.mark.parametrize(("rules", "margin"), [("chinese", 24.5), ("japanese", 20)])
def test_rollouts_capture_the_dead_and_keep_their_eyes(rules, margin):
    wall = [Turn(Colour.BLACK, 5 * row + 2) for row in range(5)]
    wall += [Turn(Colour.BLACK, 10 + column) for column in (0, 1, 3, 4)]
    white = [Turn(Colour.WHITE, point) for point in (0, 4, 20, 24)]
    game = Go(5, rules=RULE_SETS[rules], komi=0.5, setup=wall + white, first=Colour.WHITE)
    assert set(go_rollouts(game).play_out(*at_root(50)).margins) == {margin}


@kernel
def _next_moves(workspace, weights, opening, counts):
    root, playout = workspace.root, workspace.playout
    for _ in range(20_000):
        begin(playout, current_board(root), root.to_move, 0)
        for move in opening:
            choose(playout, weights)
            advance(playout, root.point_of[move])
        counts[choose(playout, weights)] += 1


@pytest.mark.slow
def test_the_incremental_odds_are_those_worked_out_from_scratch():
    game, counts = Go(5), np.zeros(1000)
    workspace = go_rollouts(game)._workspace
    play(game, "B1 A1 A2 B2 C3 C2 B3 C1 D2 A1")  # captures, a retaken corner and ataris
    _next_moves(workspace, load_policy(SHIPPED), np.array([m for _, m in game.history]), counts)
    [expected] = go_rollouts(game).preferences(*at_root(1))
    drawn = counts[game.position.point_of[:25]]
    assert drawn / drawn.sum() == pytest.approx(expected / expected.sum(), abs=0.02)
    assert not drawn[expected == 0].any()


def test_the_shipped_policy_is_symmetric_and_saves_a_chain_in_atari():
    game = play(Go(9), "E5 E6 E4 D5 A1 D4 A9 F5 J1 F4")
    [odds] = go_rollouts(game).preferences(*at_root(1))
    assert game.format_move(odds.argmax()) == "E3"
    for turned in game.symmetries:
        twin = Go(9)
        for _, move in game.history:
            twin.play(turned[move])
        assert go_rollouts(twin).preferences(*at_root(1))[0, turned] == pytest.approx(odds)


@pytest.mark.slow
@given(st.integers(1, 7), st.integers(1, 7), st.integers(0, 1000))
def test_a_hex_rollout_names_the_winner_of_its_full_board(width, height, seed):
    rollouts = HexRollouts(Hex(width, height), np.random.default_rng(seed))
    [margin], [owners] = rollouts.play_out(*at_root(1))
    stones = [Turn(Colour.BLACK if sign > 0 else Colour.WHITE, c) for c, sign in enumerate(owners)]
    assert Hex(width, height, setup=stones).winner.sign == margin
    assert owners.sum() == width * height % 2


def test_a_hex_rollout_saves_a_bridge():
    game = play(Hex(7), "c3 a7 d4 d3")
    ownership = HexRollouts(game, np.random.default_rng(0)).play_out(*at_root(30)).ownership
    assert (ownership[:, game.parse_move("c4")] == 1).all()


def test_a_policy_survives_its_file():
    logits = np.random.default_rng(0).uniform(-6, 6, FEATURES)
    errors = np.log(unpack(pack(logits))[FIRST_SHAPE:]) - logits[FIRST_SHAPE:]
    assert np.abs(errors[: FIRST_DOUBT - FIRST_SHAPE]).max() < 0.51 * LOGIT_STEP


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"", "not a rollout policy"),
        (b"miai.rollouts 2\n", "only format 1"),
        (b"miai.rollouts 1\nnonsense", "damaged"),
        (b"miai.rollouts 1\n" + zlib.compress(bytes(2 * FEATURES)), "damaged"),
        (pack(np.zeros(FEATURES))[:-3], "damaged"),
        (None, "No such file"),
    ],
    ids=range(6),
)
def test_a_bad_policy_file_names_the_cause(tmp_path, contents, cause):
    if contents is not None:
        (tmp_path / "bad").write_bytes(contents)
    with pytest.raises(MiaiError, match=f"cannot read .*bad: .*{cause}"):
        load_policy(tmp_path / "bad")
