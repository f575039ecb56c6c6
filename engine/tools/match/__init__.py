"""Matches between two GTP commands."""
