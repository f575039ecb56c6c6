"""The rules of the games, behind one interface."""
