"""Suites of problems, put to any GTP engine. Start at `runner.py`.

suite.py       paths -> problems, by `sgf_problems.py` and `scripts.py`
questions.py   what a problem asks of its `position.py`; `opinions.py` words that in GTP
runner.py      problems -> results, on the engines' processes
report.py      results -> text; `formats.py` writes them to files
"""
