import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.evaluation.evaluators import KomiCurve
from engine.evaluation.go.komi_curve import curve_komis, derive, has_curve, read_head
from engine.evaluation.network import evaluate_raw
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.networks.onnxruntime.network import RuntimeNetwork
from tests.tiny_network import tiny_model


def tiny(**options):
    return RuntimeNetwork(tiny_model(**options).SerializeToString())


@pytest.mark.parametrize("komis", [(), np.arange(-12.5, 28)], ids=["score", "head"])
@pytest.mark.parametrize("first", Colour)
@pytest.mark.parametrize("handicap", [0, 3])
def test_the_curve_falls_through_the_win_rate_at_the_real_komi(new_player, komis, first, handicap):
    setup = [Turn(Colour.BLACK, 20 * (stone + 1)) for stone in range(handicap)]
    game, network = Go(9, komi=2.5, setup=setup, first=first), tiny(komis=komis)
    curve = new_player(network).komi_curve(game)
    win_rates = [(1 + evaluate_raw(network, game, symmetry).value) / 2 for symmetry in range(8)]
    assert min(abs(curve.at(2.5) - win_rate) for win_rate in win_rates) < 1e-5
    assert (np.diff(curve.chances) <= 0).all()
    assert curve.chances[0] > curve.chances[-1]


@given(st.floats(-1, 1), st.floats(-400, 400), st.floats(0, 200))
def test_a_derived_curve_never_rises_even_if_the_heads_disagree(value, mean, spread):
    komis = curve_komis(361)
    derive(value, mean, spread, komis, chances := np.empty(len(komis), np.float32))
    assert (np.diff([1, *chances, 0]) <= 0).all()


def test_a_sure_win_is_even_at_the_mean_score():
    komis = curve_komis(361)
    derive(1.0, 60.0, 20.0, komis, chances := np.empty(len(komis), np.float32))
    assert KomiCurve(komis, chances).komi_for(0.5) == pytest.approx(60, abs=0.5)


def test_a_head_is_interpolated_levelled_and_held_at_its_ends():
    head, chances = np.array([0.9, 0.5, 0.6, 0.1], np.float32), np.empty(6, np.float32)
    read_head(np.array([0.0, 4, 5, 7]), head, np.array([-3.0, 1, 4, 5, 6, 9]), chances)
    assert chances == pytest.approx([0.9, 0.8, 0.5, 0.5, 0.35, 0.1])


def test_a_network_that_knows_no_score_has_no_curve(new_player):
    model = tiny_model()
    next(
        entry for entry in model.metadata_props if entry.key == "miai.heads"
    ).value = "policy,value"
    network = RuntimeNetwork(model.SerializeToString())
    assert not has_curve(network.contract)
    with pytest.raises(MiaiError, match="komi head or a score head"):
        new_player(network).komi_curve(Go(9))


def walled(size, black_columns, **options):
    """A finished game: two walls side by side, with Black's ground on the left."""
    columns = {Colour.BLACK: (1, black_columns - 1), Colour.WHITE: (black_columns, size - 2)}
    setup = [
        Turn(colour, row * size + column)
        for colour, walls in columns.items()
        for column in walls
        for row in range(size)
    ]
    return Go(size, setup=setup, first=Colour.BLACK, **options)


@pytest.mark.parametrize("rules", ["chinese", "japanese"])
@pytest.mark.parametrize(("size", "black_columns"), [(9, 5), (9, 4), (13, 7)])
def test_the_curve_of_a_settled_game_is_a_step_at_its_margin(
    new_player, size, black_columns, rules
):
    margin = size * (2 * black_columns - size)
    curve = new_player().komi_curve(walled(size, black_columns, rules=Rules.parse(rules), komi=6.5))
    assert curve.at(margin - 1.5) > 0.9
    assert curve.at(margin + 1.5) < 0.1


def test_under_territory_scoring_the_count_leaves_out_the_stones(new_player):
    game = walled(9, 5, rules=Rules.parse("japanese"), komi=6.5)
    for vertex in ("C2", "pass", "C4", "pass", "C6"):
        game.play(game.parse_move(vertex))
    assert new_player().komi_curve(game).komi_for(0.5) == pytest.approx(9 - 3, abs=0.4)


@pytest.mark.parametrize(
    "game",
    [Go(9), walled(9, 5, rules=Rules.parse("stone-scoring"))],
    ids=["open board", "group tax"],
)
def test_a_board_that_cannot_be_counted_is_left_to_the_network(new_player, game):
    counted, plain = (new_player(network_only=only).komi_curve(game) for only in (False, True))
    assert counted.chances == pytest.approx(plain.chances)
