"""Generated rings, long groups, capturing races and ladders, with exact answers."""
