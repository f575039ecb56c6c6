"""The commands of `python -m training`. Begin at `cli.py`."""
