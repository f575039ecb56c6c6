"""Stored games of self-play, and the batches drawn from them."""
