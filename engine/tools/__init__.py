"""Commands that measure an engine."""
