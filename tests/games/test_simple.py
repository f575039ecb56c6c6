"""Games in plain Python: what the base class supplies, and the rules of Othello and Gomoku."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.errors import IllegalMoveError, MiaiError
from engine.games.colour import Colour
from engine.games.facts import COUNTED, ONGOING, PROVEN
from engine.games.game import Turn, as_setup
from engine.games.gomoku.game import Gomoku
from engine.games.othello.game import Othello
from engine.games.simple import lines
from engine.games.simple.game import SimpleGame

BOARDS = [(Othello, 4, 4), (Othello, 6, 4), (Gomoku, 5, 5), (Gomoku, 5, 6)]


def drawn(kind, diagram, first=Colour.BLACK):
    rows = diagram.split()
    setup = [Turn(Colour(".XO".index(c)), p) for p, c in enumerate("".join(rows)) if c != "."]
    return kind(len(rows[0]), len(rows), setup=setup, first=first)


def played(game, moves):
    for move in moves.split():
        game.play(game.parse_move(move))
    return game


def random_game(board, seed):
    kind, width, height = board
    game, random = kind(width, height), np.random.default_rng(seed)
    while not game.is_over:
        game.play(random.choice(np.flatnonzero(game.legal_moves())))
    return game


def perft(game, position, depth):
    if depth == 1:
        return len(position.moves)
    return sum(perft(game, game.after(position, move), depth - 1) for move in position.moves)


@pytest.mark.slow
def test_othello_has_the_published_numbers_of_move_sequences():
    game = Othello()
    counts = [perft(game, game.position, depth) for depth in range(1, 8)]
    assert counts == [4, 12, 56, 244, 1396, 8200, 55092]  # as Aart Bik published them


def test_othello_is_named_and_drawn_as_its_players_do():
    game = Othello()
    assert [*map(game.format_move, game.position.moves)] == ["d3", "c4", "f5", "e6"]
    assert str(played(Othello(4), "B1")).splitlines() == [
        "   a b c d",
        " 1 . X . .",
        " 2 . X X .",
        " 3 . X O .",
        " 4 . . . .",
    ]


def test_the_shortest_game_of_othello_gives_the_empty_squares_to_the_winner():
    game = played(Othello(), "e6 f4 e3 f6 g5 d6 e7 f5 c5")
    assert np.count_nonzero(game.stones() == Colour.BLACK) == 13
    assert game.result() == 64


def test_a_player_passes_exactly_when_there_is_no_move():
    game = drawn(Othello, "XO.. .... .... XO..", Colour.WHITE)
    assert np.flatnonzero(game.legal_moves()).tolist() == [game.pass_move]
    assert not played(game, "pass").is_over
    with pytest.raises(IllegalMoveError, match="pass: the rules forbid"):
        game.play(game.pass_move)
    game.play(game.parse_move("c1"))
    game.play(game.parse_move("c4"), Colour.BLACK)  # as controllers do that leave passes out
    assert game.result() == 16


@pytest.mark.parametrize(
    ("diagram", "result"),
    [
        ("XXXXX. ...... ...... ...... ......", 1),
        ("OOOOOO ...... ...... ...... ......", -1),
        ("....O ...O. ..O.. .O... O....", -1),
        ("X.... .X... ..X.. ...X. ....X", 1),
        ("..X.. ..X.. ..X.. ..X.. ..X..", 1),
        ("..XXX XX... ..... ..... .....", None),
        ("XXOXXX ...... ...... ...... ......", None),
        ("XXOOX OOXXO XXOOX OOXXO XXOOX", 0),
    ],
)
def test_gomoku_is_won_by_five_or_more_in_a_line(diagram, result):
    assert drawn(Gomoku, diagram).result() == result


def test_only_passes_follow_the_end():
    game = played(Gomoku(9), "A1 A2 B1 B2 C1 C2 D1 D2 E1 pass")
    assert game.result() == game.with_turn(Colour.WHITE).result() == 1
    with pytest.raises(IllegalMoveError, match="the game is over"):
        played(game, "E2")


def test_without_passes_a_player_with_no_move_ends_the_game():
    class LastMoveWins(SimpleGame):
        name, sizes = "last", (2,)

        def score(self, board, player):
            return -7 * player

    assert played(LastMoveWins(), "A1 A2 B1 B2").result() == -1


def test_bad_boards_and_points_are_refused():
    with pytest.raises(MiaiError, match="4 to 16"):
        Othello(3)
    with pytest.raises(MiaiError, match="two setup stones on a1"):
        Othello(setup=[Turn(Colour.BLACK, 0), Turn(Colour.WHITE, 0)])
    with pytest.raises(MiaiError, match="'I1' is not a point of the 9x9 board"):
        Gomoku(9).parse_move("I1")


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.sampled_from(BOARDS), st.integers(0, 1000))
def test_a_turned_game_has_the_inputs_and_the_evaluation_of_its_symmetry(board, seed):
    game = random_game(board, seed)
    game.undo(seed % len(game.history))
    [features] = game.feature_sets
    for symmetry, turned in enumerate(game.symmetries):
        setup = [Turn(colour, turned[point]) for colour, point in as_setup(game.stones())]
        twin = type(game)(game.width, game.height, setup=setup, first=game.to_move)
        assert np.array_equal(twin.inputs(features).planes, game.inputs(features, symmetry).planes)
        assert twin.result() == game.result()
        assert twin.evaluate(*twin.position[:2]) == game.evaluate(*game.position[:2])


@pytest.mark.parametrize("board", BOARDS)
def test_the_encoder_follows_lines_as_the_game_does(board, monkeypatch):
    monkeypatch.setattr(lines, "KEPT_POINTS", 100)  # so that it forgets on the way
    game = random_game(board, 1)
    [features], count = game.feature_sets, len(game.history) + 1
    encoder = game.encoder(features, count)
    encoder.set_root(0, type(game)(game.width, game.height))
    line, zeros = np.array([move for _, move in game.history]), np.zeros(count, int)
    planes, _, legal, facts = encoder.encode(
        zeros, np.tile(line, (count, 1)), np.arange(count), zeros
    )
    assert facts["ending"].tolist() == [ONGOING] * len(line) + [
        COUNTED if game.has_score else PROVEN
    ]
    assert facts["score"][-1] == game.result()
    assert len(set(facts["key"])) == count
    for depth in reversed(range(count)):
        assert np.array_equal(planes[depth], game.inputs(features).planes)
        assert np.array_equal(legal[depth], game.legal_moves())
        game.undo(min(depth, 1))


def test_rollouts_play_to_the_end():
    rollouts = Othello(4).rollouts(np.random.default_rng(0), Path())
    rollouts.set_root(drawn(Othello, "XO.. .... .... XO..", Colour.WHITE))
    margins, ownership = rollouts.play_out(np.zeros((3, 1), np.int16), np.zeros(3, int))
    assert margins.tolist() == [16] * 3
    assert ownership.sum(axis=1).tolist() == [6] * 3


def test_gomokus_hints_count_the_open_fives_on_a_diagonal_as_on_a_row():
    for line, ends in (("B2 C3 D4 E5", "A1 F6"), ("B4 C4 D4 E4", "A4 F4")):
        setup = [(Colour.BLACK, Gomoku(7).parse_move(point)) for point in line.split()]
        game = Gomoku(7, setup=setup)
        for colour, plane in ((Colour.BLACK, 7), (Colour.WHITE, 11)):  # own fours, and the other's
            fours = game.with_turn(colour).inputs("gomoku-stones").planes[plane]
            assert {game.format_move(point) for point in np.flatnonzero(fours)} == set(ends.split())
