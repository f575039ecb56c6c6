"""Trains the networks that the engine plays with."""
