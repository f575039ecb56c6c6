"""Go: board, rules, ladders, scoring and network inputs."""
