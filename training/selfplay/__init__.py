"""Learning from a network's own games. Read `coach.py`, `source.py` and `actor.py` in order."""
