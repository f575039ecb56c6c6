"""Gomoku, or five in a row."""
