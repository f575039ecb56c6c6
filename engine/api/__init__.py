"""The Python interface, which the package `miai` exports. See docs/researchers/python.md.

Here a move is a vertex such as "Q16", a player is "B" or "W", and every figure is for Black.
"""
