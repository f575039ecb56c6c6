"""Games in plain Python, whose authors write only the rules. See docs/adding-a-game.md."""
