"""A player: what to search, for how long, and when to pass or resign."""
