"""The trainer, and the run, settings and checkpoint around it."""
