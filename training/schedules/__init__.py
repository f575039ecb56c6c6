"""Who plays whom in a self-play run, and how the learner is rated."""
