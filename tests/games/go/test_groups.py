import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.games.colour import Colour
from engine.games.game import Turn, as_setup
from engine.games.go.features import group_planes as planes
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, regions
from tests.diagrams import cells, position, random_moves

SIZES = st.sampled_from([(2, 2), (5, 5), (3, 8), (9, 9), (11, 7)])


def crowded(size, seed):
    """Random play, stopped anywhere from the opening to a board of eyes."""
    game = Go(*size)
    list(random_moves(game, seed, seed % (2 * game.points)))
    return Go(*size, setup=as_setup(game.stones()))


def facts(game, symmetry=0):
    return game.inputs("miai-2", symmetry).planes[planes.FIRST_GROUP_PLANE :]


def count(game, first, steps):
    """The highest step that each point has reached."""
    reached = game.inputs("miai-2").planes[first : first + len(steps)].sum(0).astype(int)
    return np.array([0, *steps])[reached]


def marked(diagram, first, steps):
    """A count on the stones in lower case, which must agree."""
    [value] = set(count(position(diagram), first, steps)[np.char.islower(cells(diagram))])
    return value


@given(SIZES, st.integers(0, 9999))
def test_the_facts_turn_with_the_board_and_ignore_the_colours(size, seed):
    game = crowded(size, seed)
    for symmetry, table in enumerate(game.symmetries):
        twin = Go(*size, setup=[Turn(colour.opponent, table[move]) for colour, move in game.setup])
        np.testing.assert_array_equal(facts(twin), facts(game, symmetry))


@given(SIZES, st.integers(0, 9999))
def test_the_earlier_inputs_come_first_and_unchanged(size, seed):
    game = crowded(size, seed)
    old, new = game.inputs("miai-1"), game.inputs("miai-2")
    np.testing.assert_array_equal(new.planes[: len(old.planes)], old.planes)
    np.testing.assert_array_equal(new.globals, old.globals)
    assert set(np.unique(new.planes)) <= {0, 1}


def check_against_plain_counting(game):
    stones = game.stones()
    liberties = count(game, planes.CHAIN_LIBERTIES, planes.CHAIN_LIBERTY_STEPS)
    groups = count(game, planes.GROUP_LIBERTIES, planes.GROUP_LIBERTY_STEPS)
    sizes = count(game, planes.STONES, planes.STONE_STEPS)
    found = facts(game)[: planes.ROLE - planes.FIRST_GROUP_PLANE]
    assert not found[:, stones == 0].any()

    def step(number, steps):
        return max((each for each in steps if each <= number), default=0)

    for colour in Colour:
        for chain in regions(stones == colour):
            own = np.count_nonzero(adjacent(chain) & (stones == 0))
            assert (liberties[chain] == step(own, planes.CHAIN_LIBERTY_STEPS)).all()
            assert groups[chain][0] >= step(own, planes.GROUP_LIBERTY_STEPS)
            assert sizes[chain][0] >= step(chain.sum(), planes.STONE_STEPS)
            assert (found[:, chain] == found[:, chain][:, :1]).all()
            if np.count_nonzero(stones == colour) == chain.sum():  # a group by itself
                assert groups[chain][0] == step(own, planes.GROUP_LIBERTY_STEPS)


@given(SIZES, st.integers(0, 9999))
def test_counts_agree_with_plain_counting(size, seed):
    check_against_plain_counting(crowded(size, seed))


@pytest.mark.parametrize("tile", ["X. .X", "X. .O", "X.O. .X.O", "X.X. .... O.O. ....", "XO .."])
def test_the_largest_board_holds_the_most_chains_and_eyes(tile):
    board = np.tile(cells(tile), (25, 25))[:25, :25]
    game = position(" ".join(map("".join, board)))
    check_against_plain_counting(game)
    np.testing.assert_array_equal(facts(position(" ".join(map("".join, board.T)))), facts(game, 4))


@pytest.mark.parametrize(
    ("diagram", "half_eyes"),
    [
        (".xO.. xxO.. OOO.. .....", 2),
        ("...xO xxxxO OOOOO ..... .....", 3),  # three in a row
        (".O.xO xxxxO OOOOO ..... .....", 2),  # with the vital point taken
        ("....xO xxxxxO OOOOOO ...... ......", 4),
        ("..xO. ..xO. xxxO. OOOO. .....", 2),  # a square
        ("...xO ...xO xxxxO OOOOO .....", 4),
        (".x.xO xxxOO OOOO. .....", 2),  # the second is false
        ("......... .OOOOOOO. .Oxx.xOO. .O.xxxxO. .OOOOOOO. .........", 0),
        # Two false eyes are real when the group joins them both ways round.
        (
            "OOOOOOOOO. OOxxxxxxO. Ox.xOOOxO. OxxO.O.xO. OxOOOOxxO. OxOOOx.xO. OxxxxxxOO. "
            "OOOOOOOOO. ..........",
            4,
        ),
        # One move from a living group, and then with two ways to reach it.
        ("OOOOOX. xxxx.XX OOOOOX. .....XX", 3),
        ("OOOOOX. xxxx.XX xxxx.X. OOOOOXX .......", 4),
    ],
)
def test_eyes_are_counted_for_the_whole_group(diagram, half_eyes):
    assert marked(diagram, planes.HALF_EYES, planes.HALF_EYE_STEPS) == half_eyes


def test_a_ring_knows_itself_and_its_race():
    ring = (
        "......... .OOO.OOO. .OxxxxxO. .OxOOOxO. .OxOO.xO. .OxO.OxO. .OxxxxxO. .OOOOOOO. ........."
    )
    assert marked(ring, planes.RING, (1,))
    assert marked(ring, planes.RACE_LEAD, planes.RACE_LEAD_STEPS) == 1
    assert not marked(ring.replace("OxOOOxO", "OOOOOxO"), planes.RING, (1,))


@pytest.mark.slow
def test_the_enemys_territory_is_no_eye():
    rows = ["......Ox" + "." * 11] * 6 + ["OOOOOOOx" + "." * 11, "x" * 8 + "." * 11]
    diagram = " ".join([*rows, *["." * 19] * 10, "." * 18 + "O"])
    assert marked(diagram, planes.HALF_EYES, planes.HALF_EYE_STEPS) == 0
