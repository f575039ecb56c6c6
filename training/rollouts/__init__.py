"""Fitting the engine's rollout policy to game records. Begin at `command.py`."""
