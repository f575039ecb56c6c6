"""Game records in and out. Start at `reader.py`, through which every command reads its files.

archives.py   paths -> a stream of bytes for each file, unpacked
encoding.py   bytes -> text
sgf.py        text <-> trees (`tree.py`), by `grammar.py`; go/ has the servers' own formats
games.py      trees <-> games, by `replay.py` and a game's own module or `general.py`
"""
