"""What Go records mean."""

import itertools
import lzma
import random

import numpy as np
import pytest
from sgfmill import sgf as sgfmill
from sgfmill import sgf_moves

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, RULE_SETS, Rules, Tax
from engine.records import sgf
from engine.records.go import Result, assumptions, from_game, result_of, to_game

BLACK, WHITE = Colour


def load(text, *arguments, **fallbacks):
    return to_game(sgf.parse(text.encode())[0], *arguments, **fallbacks)


def rows(game):
    return ["".join(".XO"[stone] for stone in row) for row in game.stones()]


@pytest.mark.parametrize(
    ("text", "komi"),
    [
        ("", 4),
        ("KM[]", 4),
        ("KM[6,5]", 6.5),
        ("KM[ -0.500000 ]", -0.5),
        ("KM[6目半]", 6.5),
        ("KM[375]", 7.5),
        ("KM[3.75]", 7.5),
        ("KM[650]", 6.5),
        ("KM[50]", 50),
        ("KM[50]AP[foxwq]", 0.5),
        (";KM[0]", 0),
        ("KM[0]HA[0]AP[foxwq]RU[Japanese]", 6.5),
        ("KM[0]HA[0]AP[foxwq]RU[Chinese]", 7.5),
        ("KM[0]HA[0]GN[]AP[GNU Go:3.8]", 6.5),
        ("KM[0]HA[0]AP[GNU Go:3.8]", 0),
        ("KM[0]HA[1]AP[foxwq]", 0),
        ("KM[0]HA[0]AP[foxwq];AB[dd][pp]", 0),
    ],
)
def test_komi(text, komi):
    assert load(f"(;GM[1]{text})", komi=4).komi == komi


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Japanese", "japanese"),
        ("JPN", "japanese"),
        ("NZ", "new-zealand"),
        ("Chinese", "chinese"),
        ("koPOSITIONALscoreAREAtaxNONEsui1", "tromp-taylor"),
        ("Pair Go", "aga"),
    ],
)
def test_rules(text, name):
    assert load(f"(;RU[{text}])", rules=RULE_SETS["aga"]).rules.name == name


@pytest.mark.parametrize(
    ("text", "board", "to_move", "moves"),
    [
        ("B[aa];W[cb]", ["X..", "..O"], BLACK, 2),
        (";B[aa]W[cb];B[];W[tt]", ["X..", "..O"], BLACK, 4),
        ("AB[bb:aa]", ["XX.", "XX."], WHITE, 0),
        (";AB[aa];AW[ca];PL[W]", ["X.O", "..."], WHITE, 0),
        (";B[aa];W[ba];AE[aa]AB[cb];W[ab]", [".O.", "O.X"], BLACK, 1),
        (";B[aa];AW[cb]", ["X..", "..O"], WHITE, 0),
        (";B[aa];PL[B]", ["X..", "..."], BLACK, 1),
        ("(;B[aa](;W[ba])(;W[ca]))(;B[zz])", ["XO.", "..."], BLACK, 2),
    ],
)
def test_positions(text, board, to_move, moves):
    game = load(f"(;SZ[3:2]{text})")
    assert (rows(game), game.to_move, len(game.history)) == (board, to_move, moves)


def test_stopping_before_a_move_gives_its_player_the_turn():
    text = "(;SZ[9];B[aa];W[bb];W[cc];B[dd])"
    stops = [load(text, number) for number in (1, 3, 99)]
    assert [(len(g.history), g.to_move) for g in stops] == [(0, BLACK), (2, WHITE), (4, WHITE)]


@pytest.mark.parametrize(
    "text",
    [
        "HA[2]AB[pd][dp];W[aa]",
        "HA[2];B[pd];B[dp];W[aa]",
        "HA[2];B[pd];W[];B[dp];W[aa]",
        "HA[2];W[];B[pd];W[];B[dp];W[aa]",
        "HA[2];W[aa]",
        "HA[2]",
        ";AB[pd][dp];W[aa]",
    ],
)
def test_ways_to_give_a_handicap(text):
    game = load(f"(;GM[1]{text})")
    assert game.handicap == 2
    assert np.argwhere(game.stones() == BLACK).tolist() == [[3, 15], [15, 3]]


def test_passes_between_handicap_stones_earn_white_the_same_points():
    game = load("(;SZ[9]HA[3]KM[6.5]RU[Chinese];B[cc];W[];B[gg];W[];B[cg];W[gc];B[ee];W[];B[aa])")
    again = Go(9, rules=game.rules, komi=6.5)
    again.play_turns(game.history)
    assert (game.handicap, game.total_komi, again.total_komi) == (3, 9.5, 9.5)


@pytest.mark.parametrize(
    ("text", "stones"),
    [
        ("HA[6]DT[2016-05-01];W[qj]", "D10 D16 D4 Q10 Q16 Q4"),
        ("HA[6]DT[2018-01-01]AP[foxwq];W[qj]", "D10 D16 D4 Q10 Q16 Q4"),
        ("HA[6]DT[2016-05-01]AP[foxwq];W[qj]", "D16 D4 K16 K4 Q16 Q4"),
        ("HA[6]DT[2016-05-01]AP[foxwq];W[jd]", "D10 D16 D4 Q10 Q16 Q4"),
        ("HA[7];W[aa];B[pj]", "D16 D4 K10 K16 K4 Q16 Q4"),
        ("HA[2];W[dp]", "D16 Q4"),
        ("HA[3];W[dd]", "D4 Q16 Q4"),
        ("HA[2];W[do];W[cp];W[ep];W[dq];W[dp]", "D4 Q16"),  # that stone was captured first
    ],
)
def test_missing_handicap_stones_suit_the_origin_and_the_moves(text, stones):
    game = load(f"(;GM[1]{text})", 1)
    assert sorted(game.format_move(move) for _, move in game.setup) == stones.split()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("KM[6.5]RU[Japanese]HA[2]AB[dd][pp]", []),
        ("", ["no komi, so it is taken to be 7.5", "no rules, so Chinese"]),
        ("KM[375]RU[Pair Go]", ["375, which is not in points", "rules 'Pair Go'"]),
        (
            "KM[0]AP[foxwq]RU[Japanese]",
            ["as Fox writes for any even game, so it is taken to be 6.5"],
        ),
        ("KM[0]RU[Japanese]HA[2];W[aa]", ["on D4 and Q16"]),
    ],
)
def test_assumptions_are_said(text, words):
    [root] = sgf.parse(f"(;GM[1]{text})".encode())
    for sentence, part in zip(assumptions(root, to_game(root)), words, strict=True):
        assert part in sentence


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("GM[11]", "Hex"),
        ("SZ[26]", "26x26"),
        ("SZ[big]", "SZ"),
        ("HA[13];W[aa]", "does not place its 13 handicap stones"),
        ("KM[nan]", "KM"),
        pytest.param(";B[];W[]" * 5001, "at most 10,000 moves", id="moves"),
        pytest.param(";AE[aa]" * 1001, "setup values", id="setups"),
        ("SZ[9];B[aa];W[jj]", "move 2: W 'jj' is not a point"),
        (";B[aa];W[aa]", "move 2: .*A19"),
        ("AB[aa]AW[ab][ba]", "no liberty"),
        ("AB[aa]AW[aa]", "both colours"),
        (";B[aa]W[bb]B[cc]", "';' is missing"),
    ],
)
def test_a_broken_game_names_the_cause(text, cause):
    with pytest.raises(MiaiError, match=cause):
        load(f"(;FF[4]{text})")


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ("B+3,50", Result(BLACK, 3.5)),
        ("W+.5", Result(WHITE, 0.5)),
        ("w+Resign", Result(WHITE, None, "R")),
        ("B+Time", Result(BLACK, None, "T")),
        ("白中盘胜", Result(WHITE, None, "R")),
        ("B+", Result(BLACK)),
        ("Jigo", Result(None, 0)),
        ("Both lost", None),
        ("Void", None),
    ],
)
def test_results(text, result):
    assert result_of(sgf.Node({"RE": [text]})) == result
    assert result is None or Result.parse(str(result)) == result


@pytest.mark.parametrize("seed", range(20))
def test_a_written_game_reads_back(seed):
    rng = random.Random(seed)
    rules = rng.choice([DEFAULT_RULES, Rules(tax=Tax.ALL), *list(RULE_SETS.values())[2:]])
    setup = [Turn(rng.choice([BLACK, WHITE]), point) for point in range(0, rng.randrange(6), 2)]
    setup.sort()
    komi, first = rng.choice([375, 3.75, -0.5, 7]), rng.choice([BLACK, WHITE])
    game = Go(rng.randint(5, 25), rng.randint(2, 25), rules, komi, setup=setup, first=first)
    for _ in range(rng.randrange(40)):
        game.play(rng.choice(np.flatnonzero(game.legal_moves())))
    game = game.with_turn(rng.choice([BLACK, WHITE]))
    again = load(sgf.serialise(from_game(game, PB="a]b")))
    assert (again.start, again.history, again.to_move) == (game.start, game.history, game.to_move)


def test_public_samples(data):
    broken = {"gogui-invalidmove.sgf": "at move 3: B 'rs' is not a point on a 9x9 board"}
    failures = {}
    for path in (data / "sgf-samples").iterdir():
        try:
            to_game(sgf.read(path)[0])
        except MiaiError as error:
            failures[path.name] = str(error)
    assert failures == broken


def test_final_positions_agree_with_sgfmill(data):
    with lzma.open(data / "games" / "go-kgs-dan.validation.sgf.xz") as lines:
        for line in itertools.islice(lines, 30):
            board, plays = sgf_moves.get_setup_and_moves(sgfmill.Sgf_game.from_bytes(line))
            for colour, point in plays:
                if point:
                    board.play(*point, colour)
            expected = ["".join({"b": "X", "w": "O"}.get(p, ".") for p in r) for r in board.board]
            assert rows(to_game(sgf.parse(line)[0])) == expected[::-1]
