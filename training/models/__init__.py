"""The networks, in PyTorch. No weight depends on the size of the board."""
