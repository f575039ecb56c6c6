"""Problem suites. Files become `Problem`s in `suite.py`, and engines meet them in `runner.py`."""
