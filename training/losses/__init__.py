"""The losses. Each compares the outputs of a model with a batch."""
