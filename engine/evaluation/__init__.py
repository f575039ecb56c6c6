"""What the search asks about its leaves: a network, rollouts or a learned model."""
