"""Game review. Start at `reviewer`, which takes each game through the rest.

`positions` plays a record out, `study` searches it, `life_and_death` reads out the groups that its
mistakes lost, and `problems` prepares them for replaying. `annotate` writes the findings into the
record, and `page_data` and `page` make the page from the files in `web`. `index` sums up many
games, and `files` decides where everything goes.
"""
