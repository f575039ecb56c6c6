"""The proof search against brute force, and the results that are read with it."""

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.tactics.fight import Fight, Prover
from engine.games.go.tactics.life import Reading, Result
from tests.diagrams import cells, position
from tests.games.go.brute_force import BruteForce, random_fight

B, W = Colour.BLACK, Colour.WHITE
DEAD, ATTACKERS_KO, DEFENDERS_KO, SEKI, ALIVE = Result

# Black attacks. Capitals are outside the region, and so safe. The results are with Black to move,
# and with White.
SHAPES = {
    "straight three": ("...oX ooooX XXXXX", DEAD, ALIVE),
    "square four": ("..oX ..oX oooX XXXX", DEAD, DEAD),
    "bent four in the corner": ("...oX .oooX ooXXX XXXXX", ATTACKERS_KO, ALIVE),
    "rectangular six in the corner": ("...oX ...oX ooooX XXXXX", DEAD, ALIVE),
    "the same with a liberty": ("...oX ...oX ooooX X.XXX XXXXX", ATTACKERS_KO, ALIVE),
    "the same with two": ("...oX ...oX ooooX X..XX XXXXX", ALIVE, ALIVE),
    "three stones in a straight five": ("o.xxx.oX oooooooX XXXXXXXX", SEKI, SEKI),
    "an eye and a false eye, whatever the threats": (".o.oX oooXX XXXXX", DEAD, DEAD),
}


@pytest.fixture(scope="module")
def prover():
    return Prover()


def fight_of(diagram, mover):
    """The diagram gets an empty row below it, as liberties for the wall."""
    width = len(diagram.split()[0])
    grid = cells(f"{diagram} {'X' * width} {'-' * width}")
    stones = position(" ".join(map("".join, grid))).stones()
    target = np.flatnonzero(grid == "o")[-1]
    return Fight(stones, mover, int(target), np.isin(grid, list(".xo")))


@pytest.mark.slow
@pytest.mark.parametrize("name", SHAPES)
def test_textbook_shapes_have_their_known_results(prover, name):
    diagram, *expected = SHAPES[name]
    readings = [Reading(prover, fight_of(diagram, mover)) for mover in (B, W)]
    assert all(reading.settle() for reading in readings)
    assert [reading.assured() for reading in readings] == expected


def test_only_the_vital_point_works_and_the_opponent_takes_it_otherwise(prover):
    reading = Reading(prover, fight_of("...oX ooooX XXXXX", W))
    assert reading.try_moves([0, 1, 2], ALIVE)
    assert [reading.achieves((move,), ALIVE, nodes=0) for move in range(3)] == [False, True, False]
    assert reading.winning_move(ALIVE) == 1


def test_a_search_that_is_cut_short_claims_nothing(prover):
    reading = Reading(Prover(), fight_of("....oX ....oX oooooX XXXXXX", B))
    assert not reading.settle(nodes=2)
    assert not reading.bounds().is_exact and reading.is_urgent() is None


def test_a_table_of_a_few_entries_loses_time_and_no_truth():
    reading = Reading(Prover(memory=4000), fight_of(SHAPES["the same with a liberty"][0], B))
    assert reading.settle() and reading.assured() is ATTACKERS_KO


def test_a_move_off_the_board_is_refused(prover):
    prover.pose(fight := fight_of("...oX ooooX XXXXX", B))
    with pytest.raises(MiaiError, match="off the board"):
        prover.prove([fight.pass_move + 1])


@pytest.mark.slow
def test_no_proof_contradicts_brute_force(prover):
    random, kos, sekis = np.random.default_rng(1), 0, 0
    for _ in range(30):
        truth = BruteForce(random_fight(random, room=int(random.integers(4, 8))))
        questions = [(master, eyes) for master in (None, B, W) for eyes in (False, True)]
        winners = {question: truth.winners(*question) for question in questions}
        open_ = [each for each in truth.moves if truth.moves[each]]
        # Those whose winner depends on the question are the kos and the sekis.
        subtle = [each for each in open_ if len({by[each] for by in winners.values()}) > 1]
        for position_ in open_[:: len(open_) // 4 + 1] + subtle[:: len(subtle) // 6 + 1]:
            prover.pose(truth.as_fight(position_))
            found = {each: prover.prove((), *each).winner for each in questions}
            assert found == {each: winners[each][position_] for each in questions}, position_
            kos += found[B, False] is not found[W, False]
            sekis += found[B, False] is not found[W, True] is B
    assert kos > 10 and sekis > 3
