import pytest


@pytest.mark.slow
def test_the_rank_changes_between_games(gtp):
    assert gtp.send("miai-rank") == "off"
    try:
        assert gtp.send("miai-rank 8 kyu", "miai-rank") == "8k"
        assert gtp.ask("miai-rank 9p") == "? '9p' is not a rank from 20k to 5d"
        assert gtp.send("boardsize 13", "fixed_handicap 4", "genmove w") not in ("pass", "resign")
        assert gtp.send("clear_board", "miai-rank 1d", "genmove b", "miai-rank") == "1d"
    finally:
        assert gtp.send("miai-rank off", "miai-rank") == "off"
