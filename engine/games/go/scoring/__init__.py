"""Counting a finished game whose dead stones are known.

Start with `counting.py`. What is a link, a false eye and an eye follows the definitions of David
Wu's goscorer, so that counts agree with programs that use it.
"""

from engine.games.go.scoring.counting import Count, count

__all__ = ["Count", "count"]
