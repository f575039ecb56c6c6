"""What self-play can learn: board games, and environments with rewards."""
