import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.evaluation.evaluators import KomiCurve
from engine.evaluation.go.komi_curve import curve_komis, derive, has_curve, komi_curve, read_head
from engine.evaluation.network import evaluate_raw
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.networks.onnxruntime.network import RuntimeNetwork
from tests.tiny_network import tiny_model


def tiny(**options):
    return RuntimeNetwork(tiny_model(**options).SerializeToString())


@pytest.mark.parametrize("komis", [(), np.arange(-12.5, 28)], ids=["score", "head"])
@pytest.mark.parametrize("first", Colour)
@pytest.mark.parametrize("handicap", [0, 3])
def test_the_curve_falls_through_the_win_rate_at_the_real_komi(komis, first, handicap):
    setup = [Turn(Colour.BLACK, 20 * (stone + 1)) for stone in range(handicap)]
    game, network = Go(9, komi=2.5, setup=setup, first=first), tiny(komis=komis)
    curve = komi_curve(network, game)
    assert curve.at(2.5) == pytest.approx((1 + evaluate_raw(network, game).value) / 2, abs=1e-5)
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


def test_a_network_that_knows_no_score_has_no_curve():
    model = tiny_model()
    next(
        entry for entry in model.metadata_props if entry.key == "miai.heads"
    ).value = "policy,value"
    network = RuntimeNetwork(model.SerializeToString())
    assert not has_curve(network.contract)
    with pytest.raises(MiaiError, match="komi head or a score head"):
        komi_curve(network, Go(9))
