"""The inputs of Go networks, and the encoder that builds them for a search."""
