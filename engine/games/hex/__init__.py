"""Hex: the board, exact knowledge of connections and useless cells, and network inputs."""
