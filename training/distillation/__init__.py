"""Positions for a student to learn from, labelled by a teacher. The files read best in this order:

source.py   puts each batch together, and has the teacher label it
games.py    moves a game on from one labelled position to the next
starts.py   begins those games: from records, handicaps and empty boards
student.py  lets the student search, and measures how wrong it is
pool.py     keeps the labelled positions, and repeats those with the most to teach
workers.py  shares all but the teacher's work out between processes, beside a GPU
"""
