"""Searching many games at once, for self-play, ratings and Reanalyze."""
