"""Game review. Start at `reviewer`: `study` searches, and `annotate` and `page` write."""
