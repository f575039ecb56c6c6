"""The tree search. It knows no game and no network."""
