"""What Hex records mean."""

import random

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.hex.game import Hex
from engine.records import games, hex, sgf

BLACK, WHITE = Colour


def load(text, before_move=None):
    return games.to_game(sgf.parse(text.encode())[0], before_move)


def diagram(game):
    return " ".join("".join(".XO"[stone] for stone in row) for row in game.stones())


@pytest.mark.parametrize(
    ("text", "stones", "to_move"),
    [
        ("SZ[3];B[c1];W[A2]", "..X O.. ...", BLACK),
        ("SZ[3];B[ca];W[ab]", "..X O.. ...", BLACK),
        ("SZ[4:2];B[d2]", ".... ...X", WHITE),
        ("SZ[3];B[c1];W[swap-pieces]", "... ... O..", BLACK),
        ("SZ[3];B[c1];W[Swap-Sides]", "..X ... ...", WHITE),
        ("SZ[3];B[c1];W[swap]", "..X ... ...", WHITE),
        ("SZ[3]AP[HexGui:0.9.GIT];B[c1];W[swap-pieces]", "..X ... ...", WHITE),
        ("SZ[3]AP[HexGui:0.10];B[c1];W[swap-pieces]", "... ... O..", BLACK),
        ("SZ[3];B[c1];W[resign]", "..X ... ...", WHITE),
        ("SZ[3];B[c1];W[forfeit]", "..X ... ...", WHITE),
        ("SZ[3];B[c1];W[pass]", "..X ... ...", BLACK),
        ("SZ[3];AB[a1][b1]AW[c3]PL[B]", "XX. ... ..O", BLACK),
        ("SZ[3]AB[a1:b2]AW[c3]", "XX. XX. ..O", WHITE),
        ("SZ[3];B[a1];W[b1];AE[a1]AB[b1]PL[W];W[c3]", ".X. ... ..O", BLACK),
        ("SZ[3];B[a1](;W[b1])(;W[c1])", "XO. ... ...", BLACK),
    ],
)
def test_hexguis_forms(text, stones, to_move):
    game = load(f"(;GM[11]{text})")
    assert (diagram(game), game.to_move) == (stones, to_move)


def test_the_usual_board_has_eleven_columns_with_an_i():
    assert load("(;GM[11];B[i1];W[k11])").history == [(BLACK, 8), (WHITE, 120)]


def test_a_swap_counts_as_a_move():
    text = "(;GM[11]SZ[3];B[c1];W[swap-pieces];B[b2])"
    assert [diagram(load(text, n)) for n in (2, 3)] == ["..X ... ...", "... ... O.."]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("GM[11]SZ[20]", "sides must be 1 to 19"),
        ("GM[11]SZ[3];B[d1]", "at move 1: B 'd1' is not a point on a 3x3 board"),
        ("GM[11];B[a1];W[a1]", "at move 2: .* taken"),
        ("GM[11];B[a1];W[a2];B[swap-pieces]", "at move 3: .* first stone"),
        ("GM[11]SZ[3:4];B[a1];W[swap-pieces]", "not square"),
        ("GM[11]AB[a1]AW[aa]", "both colours on 'a1'"),
        ("GM[3]", "another game .* which Miai does not play"),
    ],
)
def test_a_bad_record_names_the_cause(text, cause):
    with pytest.raises(MiaiError, match=cause):
        load(f"(;{text})")


@pytest.mark.parametrize("text", [b"(;GM[1];B[aa])", b"(;KM[6.5];B[aa])"])
def test_a_game_of_go_is_not_taken_for_hex(text):
    [root] = sgf.parse(text)
    assert games.to_game(root).name == "go"
    with pytest.raises(MiaiError, match="of Go"):
        hex.to_game(root)


@pytest.mark.parametrize("seed", range(40))
def test_a_game_survives_being_written_and_read(seed):
    rng = random.Random(seed)
    width = rng.randint(2, 19)
    height = rng.choice([width, rng.randint(2, 19)])
    setup = [Turn(rng.choice([*Colour]), cell) for cell in range(rng.choice([0, 0, 2]))]
    game = Hex(width, height, setup=setup, first=rng.choice([*Colour]))
    for _ in range(rng.choice([0, 2, 2, 30])):
        swaps = [game.swap_sides, game.swap_pieces][: 1 + (width == height)]
        game.play(rng.choice(swaps if game.can_swap else np.flatnonzero(game.legal_moves())))
    game = game.with_turn(rng.choice([*Colour]))
    copy = load(sgf.serialise(games.from_game(game)))
    assert (copy.history, copy.to_move) == (game.history, game.to_move)
    assert diagram(copy) == diagram(game)


def test_benzenes_puzzles_load(data):
    paths = list((data / "suites/hex-benzene/sgf").rglob("*.sgf"))
    assert paths
    for path in paths:
        [root] = sgf.read(path)
        lists = (node.properties.get(key, []) for node in root.walk() for key in ("AB", "B"))
        game = games.to_game(root)
        black = np.flatnonzero(game.stones() == BLACK)
        assert set(map(game.format_move, black)) == {cell for cells in lists for cell in cells}


def little_golem(event, moves):
    site = "SO[http://www.littlegolem.com]"
    [root] = sgf.parse(f"(;FF[4]EV[{event}]PB[first]PW[second]SZ[3]RE[W]{site}{moves})".encode())
    return root, hex.convert_little_golem(root)


@pytest.mark.parametrize("event", ["hex.mc.2011.feb.1.10", "null"])
def test_little_golems_first_player_is_black_and_its_swap_mirrors(event):
    root, said = little_golem(event, ";W[ba];B[swap];W[aa];B[bb];W[ca];B[cb];W[resign]")
    game = games.to_game(root)
    assert (diagram(game), game.winner) == ("X.X OOO ...", WHITE)
    assert (root.get("PW"), root.get("RE")) == ("second", "W+")
    assert "Little Golem" in said[0]
    assert hex.convert_little_golem(root) == []


def test_little_golems_colours_stand_if_a_chain_wins_as_they_are_written():
    root, _ = little_golem("hex.test", ";W[ab];B[swap];W[cb];B[bb];W[cc];B[bc]")
    game = games.to_game(root)
    assert (diagram(game), game.winner) == (".X. .XO .XO", BLACK)
    assert (root.get("PB"), root.get("RE")) == ("second", "B+")


def test_little_golems_other_games_are_not_hex():
    assert games.game_name(little_golem("go9.ch.1", ";B[aa]")[0]) == "go"
    with pytest.raises(MiaiError, match=r"another game \(twixt"):
        little_golem("twixt.ch.1", ";B[aa]")
