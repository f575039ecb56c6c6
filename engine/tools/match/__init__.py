"""Matches between two GTP engines.

plan.py      a user's choices -> the games to play
series.py    the engines' processes, and who plays which game
game.py      one game, on the clocks of `clock.py`
referee.py   what depends on the kind of game, with `go.py` and `hex.py`; `openings.py` helps them
report.py    the standing, by the statistics of `elo.py`
"""
