"""The commands of `python -m training`, which put the parts together."""
