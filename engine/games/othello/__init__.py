"""Othello, also called Reversi."""
