import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgfmill import boards

from engine.errors import IllegalMoveError, MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS, Rules
from tests.diagrams import play, position, random_moves

seeds = st.integers(0, 9999)
rule_sets = st.sampled_from(list(RULE_SETS.values()))


def ask_gnugo(gnugo, commands, *options):
    text = "\n".join(commands) + "\n"
    run = subprocess.run([gnugo, "--mode", "gtp", *options], input=text, text=True, stdout=-1)
    return [reply[2:] for reply in run.stdout.split("\n\n")[:-1]]


@pytest.mark.slow
@given(seeds, st.integers(2, 9))
def test_stones_and_area_agree_with_sgfmill(seed, size):
    game, reference = Go(size, rules=RULE_SETS["tromp-taylor"], komi=0), boards.Board(size)
    for colour, move in random_moves(game, seed, 3 * size * size):
        if move != game.pass_move:
            reference.play(*divmod(move, size), colour.letter.lower())
    signs = {None: 0, "b": Colour.BLACK, "w": Colour.WHITE}
    assert game.stones().tolist() == [[signs[sign] for sign in row] for row in reference.board]
    assert game.area_score() == reference.area_score()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "options"),
    [
        ("chinese", []),
        ("chinese-ogs", ["--positional-superko"]),
        ("aga", ["--situational-superko"]),
        # GNU Go lets a suicide repeat a position, so superko with suicide has its own test below.
        ({"ko": "SIMPLE", "suicide": True}, ["--allow-suicide"]),
    ],
)
@pytest.mark.parametrize("size", [2, 3, 5, 9])
def test_legal_moves_and_prisoners_agree_with_gnugo(gnugo, rules, options, size):
    commands, expected = [], []
    for seed in range(5):
        game = Go(size, rules=Rules.parse(rules))
        commands += [f"boardsize {size}", "clear_board"]
        expected += [set(), set()]
        for colour, move in random_moves(game, seed, 150):
            commands += [f"play {colour.letter} {game.format_move(move)}"]
            commands += [f"all_legal {game.to_move.letter}", "captures black"]
            legal = map(game.format_move, np.flatnonzero(game.legal_moves()[:-1]))
            expected += [set(), set(legal), {str(game.captures(Colour.BLACK))}]
            if game.is_over:
                break
    assert [set(reply.split()) for reply in ask_gnugo(gnugo, commands, *options)] == expected


@given(seeds, st.integers(2, 5), st.integers(2, 5), st.sampled_from(["tromp-taylor", "aga"]))
def test_superko_bans_exactly_the_moves_that_repeat(seed, width, height, rules):
    def situation(game):
        return game.stones().tobytes(), game.to_move if rules == "aga" else None

    game = Go(width, height, RULE_SETS[rules])
    seen = {situation(game)}
    for _ in random_moves(game, seed, 40):
        seen.add(situation(game))
    for move in np.flatnonzero(game.stones() == 0):
        trial = game.copy()
        try:
            trial.play(move)
        except IllegalMoveError:
            assert not game.legal_moves()[move]
        else:
            allowed = game.rules.suicide or trial.stones().flat[move] != 0
            assert game.legal_moves()[move] == (allowed and situation(trial) not in seen)


@pytest.mark.slow
@given(seeds, st.integers(2, 25), st.integers(2, 6), rule_sets, st.integers(1, 60))
def test_undo_equals_a_replay(seed, width, height, rules, undone):
    game, replay = Go(width, height, rules), Go(width, height, rules)
    turns = list(random_moves(game, seed, 60))
    for _ in range(undone):
        game.undo()
    for colour, move in turns[:-undone]:
        replay.play(move, colour)
    assert (game.history, game.to_move, str(game)) == (replay.history, replay.to_move, str(replay))
    np.testing.assert_array_equal(game.legal_moves(), replay.legal_moves())
    np.testing.assert_array_equal(game.inputs("miai-1").planes, replay.inputs("miai-1").planes)


def test_the_board_is_drawn_as_gnugo_draws_it(gnugo):
    for size in range(2, 20):
        game = Go(size, rules=RULE_SETS["chinese"])
        turns = list(random_moves(game, size, 30))
        commands = [f"play {c.letter} {game.format_move(move)}" for c, move in turns]
        drawn = ask_gnugo(gnugo, [f"boardsize {size}", *commands, "showboard"])[-1]
        assert f"\n{game}" == drawn


@pytest.mark.parametrize("size", [7, 8, 9, 13, 19])
def test_fixed_handicap_agrees_with_gnugo(gnugo, size):
    for stones in range(2, 5 if size < 9 else 10):
        reply = ask_gnugo(gnugo, [f"boardsize {size}", f"fixed_handicap {stones}"])[-1]
        placed = map(Go(size).format_move, fixed_handicap(stones, size, size))
        assert sorted(placed) == sorted(reply.split())


KO = ".XO. XO.O .XO."


def test_a_ko_may_not_be_retaken_at_once_but_play_accepts_it():
    game = play(position(KO, "japanese"), "C2")
    assert not game.legal_moves()[game.parse_move("B2")]
    assert play(game, "B2").captures(Colour.WHITE) == 1


def test_a_triple_ko_voids_the_game_under_simple_ko():
    game = position(f"{KO} .... {KO} .... .XO. X.XO .XO.", "japanese")
    cycle = "C10 B2 C6 B10 C2 B6"
    assert not play(game, cycle).is_over
    assert play(game, cycle).is_void


@pytest.mark.parametrize(("vertex", "cause"), [("B3", "taken"), ("A3", "suicide")])
def test_an_impossible_move_changes_nothing(vertex, cause):
    game = position(".O. O.. ...")
    before = str(game)
    with pytest.raises(IllegalMoveError, match=cause):
        play(game, vertex)
    assert (str(game), game.history) == (before, [])


@pytest.mark.parametrize(("rules", "komi"), [("chinese", 3.5), ("aga", 2.5), ("japanese", 0.5)])
def test_an_opening_run_of_black_moves_is_compensated(rules, komi):
    game = Go(9, rules=Rules.parse(rules), komi=0.5)
    for move in (20, 24, 56):
        game.play(move, Colour.BLACK)
    assert (game.handicap, game.total_komi) == (3, komi)
    game.undo(), game.undo()
    assert (game.handicap, game.total_komi) == (0, 0.5)


def test_the_first_pass_takes_the_button_and_does_not_count():
    game = play(Go(5, rules=RULE_SETS["aga-button"], komi=7), "pass pass")
    assert (game.total_komi, game.is_over) == (6.5, False)
    assert play(game, "pass").is_over


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"width": 26}, "2 to 25"),
        ({"width": 9, "height": 1}, "9x1"),
        ({"komi": float("nan")}, "finite"),
        ({"width": 2, "setup": [Turn(Colour.BLACK, move) for move in range(4)]}, "no liberty"),
        ({"setup": [Turn(Colour.BLACK, 0)] * 2}, "two setup stones"),
    ],
)
def test_an_impossible_game_names_the_cause(arguments, cause):
    with pytest.raises(MiaiError, match=cause):
        Go(**arguments)


@given(rule_sets)
def test_rules_survive_their_json_form_and_their_name(rules):
    assert (
        Rules.parse(rules.to_json()) == rules == Rules.parse(rules.name.upper().replace("-", " "))
    )


def test_moves_played_at_once_give_the_same_game():
    start, game = Go(5), Go(5)
    for colour, move in ((1, 1), (1, 5), (2, 6), (1, 25), (2, 7)):
        game.play(move, colour)
    twin = start.after(game.history)
    assert (str(twin), twin.total_komi, twin.to_move) == (str(game), game.total_komi, game.to_move)
    assert not start.history
    for move in (1, 0, 26):
        with pytest.raises(IllegalMoveError):
            game.after([game.history[-1]._replace(move=move)])


@pytest.mark.parametrize("change", [{"komi": 0.5}, {"rules": RULE_SETS["japanese"]}])
def test_a_turn_that_was_given_survives_a_replay(change):
    game = play(Go(9), "E5 C7").with_turn(Colour.WHITE)
    for name, value in change.items():
        setattr(game, name, value)
    assert game.to_move is Colour.WHITE
    play(game, "D4 F6").undo(2)
    assert game.to_move is Colour.WHITE
    game.undo(2)
    assert play(game, "E5 C7").to_move is Colour.BLACK


def test_a_turn_that_was_given_between_passes_keeps_the_game_open():
    game = play(play(Go(9), "E5 pass").with_turn(Colour.WHITE), "pass")
    game.komi = 0.5
    assert not game.is_over
