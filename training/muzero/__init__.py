"""The MuZero family: learning a model of the game, and searching in it."""
