import json
import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.facts import COUNTED, ONGOING, TO_BE_JUDGED
from engine.games.go.features import planes as features
from engine.games.go.features.sets import FEATURE_SETS
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS, Rules
from tests.diagrams import play, position, random_moves


def encode_line(game, moves, feature_set="miai-1"):
    encoder = game.encoder(feature_set, batch=1)
    encoder.set_root(0, game)
    lines = np.array([[*moves, 0]], np.int16)
    zero = np.zeros(1, np.int32)
    return encoder.encode(zero, lines, np.array([len(moves)], np.int32), zero)


@pytest.mark.slow
def test_inputs_and_legal_moves_are_katagos(data):
    with lzma.open(data / "katago/reference.jsonl.xz") as file:
        references = [json.loads(line) for line in file]
    for reference in references:
        rules = Rules.parse(reference["rules"])
        game = Go(reference["width"], reference["height"], rules, reference["komi"])
        for colour, vertex in reference["moves"]:
            game.play(game.parse_move(vertex), Colour.parse(colour))
        policy = next(iter(reference["outputs"].values()))["policy"]
        assert game.legal_moves()[:-1].tolist() == [prior is not None for prior in policy]
        if reference.get("planes"):
            planes, globals_ = game.inputs("katago-7")
            assert [np.flatnonzero(plane).tolist() for plane in planes] == reference["planes"]
            assert globals_ == pytest.approx(reference["globals"], abs=1e-5)


@given(st.integers(0, 999), st.sampled_from(sorted(FEATURE_SETS)), st.integers(0, 7))
def test_a_symmetry_of_the_inputs_is_the_inputs_of_the_turned_game(seed, feature_set, symmetry):
    game, turned = Go(7), Go(7)
    table = [*game.symmetries[symmetry], game.pass_move]
    for turn in random_moves(game, seed, 60):
        turned.play(table[turn.move])
    for got, expected in zip(
        game.inputs(feature_set, symmetry), turned.inputs(feature_set), strict=True
    ):
        np.testing.assert_array_equal(got, expected)


@given(st.integers(0, 999), st.sampled_from(sorted(RULE_SETS)))
def test_a_line_from_a_root_is_encoded_like_the_game_itself(seed, rules):
    game = Go(5, 4, RULE_SETS[rules])
    list(random_moves(game, seed, 20))
    root = game.copy()
    line = [turn.move for turn in random_moves(game, seed, 15)]
    encoded = encode_line(root, line)
    np.testing.assert_array_equal(encoded.planes[0], game.inputs("miai-1").planes)
    np.testing.assert_array_equal(encoded.globals[0], game.inputs("miai-1").globals)
    np.testing.assert_array_equal(encoded.legal[0], game.legal_moves())


def test_transpositions_share_a_key_but_other_komis_and_rules_do_not():
    def key(game, line):
        return encode_line(game, line).facts["key"][0]

    assert key(Go(9), [1, 2, 3, 4]) == key(Go(9), [3, 4, 1, 2])
    games = [Go(9), Go(9, komi=6.5), Go(9, rules=RULE_SETS["aga"]), Go(9, 8)]
    assert len({key(game, [1, 2]) for game in games} | {key(Go(9), [2, 1])}) == 5


@pytest.mark.parametrize(
    ("rules", "ending"),
    [("tromp-taylor", COUNTED), ("chinese", TO_BE_JUDGED), ("japanese", TO_BE_JUDGED)],
)
def test_two_passes_end_a_line(rules, ending):
    game = position(".X.O. .X.O.", rules, komi=0.5)
    assert encode_line(game, [game.pass_move]).facts["ending"][0] == ONGOING
    facts = encode_line(game, [game.pass_move] * 2).facts[0]
    assert facts.ending == ending
    assert facts.score == (-0.5 if ending == COUNTED else 0)


def test_territory_komi_carries_a_point_a_stone():
    game = play(Go(9, rules=RULE_SETS["japanese"], komi=6.5), "E5")
    globals_ = game.inputs("miai-1").globals
    assert globals_[features.OWN_KOMI] * 20 == pytest.approx(7.5)
    assert globals_[features.REAL_KOMI] * 20 == pytest.approx(6.5)
    assert globals_[features.MOVER] == -1


def test_stone_history_shows_earlier_boards_for_the_mover():
    planes, _ = play(Go(3), "A3 B3 C3").inputs("stone-history")
    assert [np.flatnonzero(plane).tolist() for plane in planes[:6]] == [
        *([1], [0, 2]),
        *([1], [0]),
        *([], [0]),
    ]
    assert not planes[6:].any()


def test_an_unknown_feature_set_is_named():
    with pytest.raises(MiaiError, match="future-9"):
        Go(9).inputs("future-9")


@pytest.mark.slow
def test_ladders_do_not_depend_on_the_boards_read_before(monkeypatch):
    random, seen = np.random.default_rng(0), []
    for shape in ((7, 7), (7, 9), (13, 13)):
        game = Go(*shape)
        for _ in range(game.points):
            game.play(random.choice(np.flatnonzero(game.legal_moves())))
            seen.append((game.copy(), game.inputs("katago-7").planes))
    for game, planes in seen:
        monkeypatch.setattr("engine.games.go.features.encoder._spare_workspaces", [])
        np.testing.assert_array_equal(game.inputs("katago-7").planes, planes)
