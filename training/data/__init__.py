"""Where batches of positions and their labels come from."""
