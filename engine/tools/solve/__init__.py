"""`miai solve`: problems in, and solutions out as text, JSON and SGF. Start with `runner.py`."""
