"""From a user's options to a player that is ready to move."""
