import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.networks.loading import open_network
from engine.play import player
from engine.play.go import rank
from engine.play.go.levels import (
    STRONGEST,
    WEAKEST,
    level_of,
    levels_for,
    parse_rank,
    rank_name,
    rank_setting,
)
from engine.play.request import Bans, Request
from engine.play.settings import PlayerSettings
from engine.startup.options import options_from_keywords
from tests.diagrams import play, position
from tests.networks.katago_files import human_file
from tests.tiny_network import write_tiny_network

RANKS = range(WEAKEST, STRONGEST + 1)
slow = pytest.mark.slow

# White has just put five stones in atari. They escape at E3.
ATARI = """
    .........
    .........
    ...OOO...
    ..OXXXO..
    ..OOXO.X.
    ...OXO...
    ..X...X..
    .........
    .........
"""


@pytest.fixture(scope="module")
def shared(shipped):
    return player.new_player(shipped, PlayerSettings(threads=1, seed=0, rank="8k"))


@pytest.fixture
def ranked(shared):
    shared.forget(reseed=True)
    return shared


def move_at(ranked, name, game, request=None):
    ranked.set_rank(name)
    return ranked.decide(game, request or Request()).analysis.candidates[0].move


def finish(ranked, game, black, white):
    while not game.is_over:
        assert len(game.history) < 3 * game.points
        game.play(move_at(ranked, black if game.to_move is Colour.BLACK else white, game))
    return game


def test_ranks_are_read_as_players_write_them():
    assert [parse_rank(rank_name(each)) for each in RANKS] == list(RANKS)
    assert parse_rank("1d") - parse_rank("1k") == 1
    written = "8K", "8 kyu", "2-dan", " 2d", "Off"
    assert list(map(rank_setting, written)) == ["8k", "8k", "2d", "2d", ""]


@pytest.mark.parametrize("text", ["", "8", "0k", "0d", "21k", "6d", "1p", "-3k", "2.5k", "8kk"])
def test_anything_else_is_refused(text):
    with pytest.raises(MiaiError, match="not a rank from 20k to 5d"):
        parse_rank(text)


@settings(derandomize=True, max_examples=100)
@given(strategies.text("0123456789kdyuan -", max_size=6))
def test_any_text_is_a_rank_or_a_clear_error(text):
    try:
        assert parse_rank(text) in RANKS
    except MiaiError as error:
        assert repr(text) in str(error)


@pytest.mark.parametrize(
    ("options", "cause"), [({"game": "hex"}, "Go only"), ({"human": 0.5}, "leave out --human")]
)
def test_options_that_contradict_a_rank_are_refused(options, cause):
    with pytest.raises(MiaiError, match=cause):
        options_from_keywords({"rank": "8k", **options})


def test_levels_lie_on_lines_through_the_table():
    table = {-10: 1.0, -5: 2.0, 0: 5.0}
    found = [level_of(each, table) for each in (-15, -10, -6, -5, -1, 5)]
    assert found == pytest.approx([0, 1, 1.8, 2, 4.4, 8])


@pytest.mark.parametrize("size", [5, 9, 13, 19, 25])
def test_each_rank_has_a_higher_level_than_the_one_below(size):
    levels = [level_of(each, levels_for(size * size)) for each in RANKS]
    assert all(low < high for low, high in itertools.pairwise(levels))


@slow
def test_stones_in_atari_are_counted_at_their_last_liberty():
    game = position("XO... .X... ..... O...X X...O")
    counts = rank.stones_in_atari(game)
    found = {game.format_move(move): counts[move] for move in np.flatnonzero(counts).tolist()}
    assert found == {"A4": 1, "C5": 1, "B1": 1, "D1": 1}


@slow
@pytest.mark.parametrize(("name", "least"), [("20k", 14), ("8k", 19), ("2d", 20)])
def test_a_large_atari_is_answered(ranked, name, least):
    game = position(ATARI)
    moves = [game.format_move(move_at(ranked, name, game)) for _ in range(20)]
    assert moves.count("E3") >= least


@slow
def test_the_weakest_rank_varies_its_opening_and_keeps_off_the_edge(ranked):
    game = play(Go(19), "Q16 D4 Q3")
    rows, columns = np.divmod([move_at(ranked, "20k", game) for _ in range(40)], 19)
    assert len(set(zip(rows, columns, strict=True))) > 5
    assert not {0, 18} & {*rows, *columns}


@slow
@pytest.mark.parametrize(
    ("rules", "handicap"), [("chinese", ()), ("japanese", (20, 60)), ("tromp-taylor", ())]
)
def test_a_game_is_finished_properly(ranked, rules, handicap):
    setup = [Turn(Colour.BLACK, point) for point in handicap]
    first = Colour.WHITE if handicap else Colour.BLACK
    game = finish(ranked, Go(9, rules=Rules.parse(rules), setup=setup, first=first), "20k", "15k")
    verdict = ranked.scorer.verdict(game)
    assert np.count_nonzero(verdict.area == 0) < game.points / 8  # the borders are closed
    if rules == "tromp-taylor":  # where the winner must have captured the dead
        assert (game.area_score() > 0) == (ranked.evaluate_raw(game).ownership.sum() > game.komi)


@slow
def test_an_early_pass_is_not_answered_by_a_pass(ranked):
    game = play(Go(19), "Q16 D4 pass")
    assert game.pass_move not in [move_at(ranked, name, game) for name in ("20k", "8k", "1d")]


@slow
def test_a_dan_beats_a_beginner(ranked):
    """On 9x9 it loses about one game in 60, so a single game would be a gamble."""
    wins = 0
    for _ in range(5):
        wins += ranked.scorer.lead(finish(ranked, Go(9), "1d", "20k")) > 0
        wins += ranked.scorer.lead(finish(ranked, Go(9), "20k", "1d")) < 0
    assert wins >= 8


@slow
def test_a_weaker_rank_hopes_for_longer(ranked):
    analysis = ranked.decide(Go(19)).analysis

    def gives_up(name, deficit):
        return rank.is_hopeless(analysis._replace(root=analysis.root._replace(lead=-deficit)), name)

    assert [gives_up("5d", deficit) for deficit in (10, 80)] == [False, True]
    assert [gives_up("15k", deficit) for deficit in (80, 300)] == [False, True]


@slow
def test_a_hopeless_game_is_resigned(ranked):
    ranked.set_rank("15k")
    rows = ["XXXXXXXXX", "X.X.X.X.X", "XXXXXXXXX"] * 2 + ["OOOOOO...", ".....O...", "........."]
    assert ranked.decide(position(" ".join(rows), first=Colour.WHITE)).move is None


@slow
def test_banned_moves_are_not_played(ranked):
    game = Go(9)
    (bans := Bans(game)).allow(Colour.BLACK, [30, 50], 1)
    assert {move_at(ranked, "20k", game, Request(bans=bans.depths)) for _ in range(8)} <= {30, 50}


@slow
def test_play_repeats_by_the_seed_whatever_the_main_network(ranked, new_player, tmp_path):
    tiny = open_network(write_tiny_network(tmp_path / "tiny.onnx"), "cpu", "fp32")
    (other := new_player(tiny, rank="8k")).forget(reseed=True)
    moves = [[move_at(each, "8k", Go(9)) for _ in range(12)] for each in (ranked, other)]
    assert moves[0] == moves[1]


@slow
@pytest.mark.parametrize("is_main", [True, False])
def test_a_human_style_network_is_drawn_from(new_player, shipped, tmp_path, monkeypatch, is_main):
    (path := tmp_path / "human.bin").write_bytes(human_file().data)
    human, asked = open_network(path, "cpu", "fp32", backend="onnxruntime"), []

    def spy(network, game, symmetry):
        asked.append(network.contract.profile)
        seen = evaluate_raw(network, game, symmetry)
        return seen._replace(policy=np.eye(game.points + 1)[22] + 1e-9)

    evaluate_raw = rank.evaluate_raw
    ranked = new_player(human if is_main else shipped, rank="8k")
    ranked.roots.human_model = None if is_main else human
    monkeypatch.setattr(rank, "evaluate_raw", spy)
    assert [move_at(ranked, name, Go(9)) for name in ("8k", "5d")] == [22, 22]
    assert asked == ["rank_8k", "rank_5d"]
