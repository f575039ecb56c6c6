"""The MuZero family's model of a game, and its export."""
