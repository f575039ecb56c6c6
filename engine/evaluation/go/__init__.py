"""Go's additions to a network's answers: the komi curve, captures and rings."""
