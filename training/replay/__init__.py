"""Stored games of self-play, and the batches drawn from them. Begin at `buffer.py`."""
