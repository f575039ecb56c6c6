"""Hex's player: the swap rule."""
