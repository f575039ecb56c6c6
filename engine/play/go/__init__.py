"""Go's player: passing, resigning, dynamic komi, dead stones and human-like play."""
