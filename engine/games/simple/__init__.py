"""Games in plain Python, which need only their rules. See docs/researchers/adding-a-game.md."""
