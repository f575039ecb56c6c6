"""Learning from a network's own games. Read `loop.py`, `workers.py` and `actor.py` in order."""
