"""Files in and solutions out, with a stand-in solver that always kills a straight three."""

import json

import pytest

from engine.games.colour import Colour
from engine.games.go.rules import DEFAULT_RULES
from engine.play.go.solving import Solution
from engine.records import sgf
from engine.tools.regress.questions import Move, Status
from engine.tools.regress.sgf_problems import read_sgf
from engine.tools.solve.problems import find_problems
from engine.tools.solve.runner import Runner, Settings, find_jobs

STONES = "SZ[9]AW[ab][bb][cb][db][da]AB[ac][bc][cc][dc][ec][eb][ea]"
KILL = Solution(
    move=1,
    status="unsettled",
    result="dead",
    proved=True,
    defender=Colour.WHITE,
    target=3,
    region=(0, 1, 2, 3, 9, 10, 11, 12),
    moves=(1,),
    wrong_moves=(0, 2),
    lines=((1, 0, 2),),
    refutations=((0, 1),),
)


def run(paths, solve=lambda game, group: KILL, **settings):
    said, complaints = [], []
    runner = Runner(solve, Settings(DEFAULT_RULES, **settings), said.append, complaints.append)
    for job in find_jobs(paths, settings.get("out"), complaints.append):
        runner.run(job, lambda count: None, lambda: None)
    return said, complaints


def write(folder, text, name="a.sgf"):
    (folder / name).write_text(text)
    return folder / name


def asked(path):
    return [each.question for each in read_sgf(path, "", "", DEFAULT_RULES)]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (f"(;{STONES})", {}, [("B", 12, None)]),
        (f"(;{STONES}C[White to live])", {}, [("W", 12, None)]),
        (f"(;{STONES}PL[W])", {"group": "a8"}, [("W", 12, 9)]),
        (f"(;{STONES};W[ba];B[aa])", {}, [("W", 12, None)]),
        (f"(;{STONES};W[ba];B[ii])", {"before_move": 2}, [("B", 13, None)]),
        (f"(;{STONES}TR[da]C[The marked group is unsettled.])", {}, [("B", 12, 3)]),
        ("(;SZ[9](;AB[aa]AW[bb])(;AB[cc][dd]AW[bb]PL[W]))", {}, [("B", 2, None), ("W", 3, None)]),
        ("(;SZ[9];AB[aa]AW[bb];B[cc])", {}, [("B", 2, None)]),
        ("(;SZ[9];B[aa];W[bb]C[White is ahead];B[cc])", {}, [("W", 3, None)]),
        ("(;SZ[9]HA[2]AB[cc][gg];W[bb]TE[1];B[dd])", {"group": "B8"}, [("W", 4, 10)]),
    ],
)
def test_the_position_and_the_mover_are_those_that_the_record_means(text, options, expected):
    options = {"group": None, "before_move": None} | options
    found = find_problems(sgf.parse(text.encode())[0], DEFAULT_RULES, **options)
    seen = [(p.game.to_move.letter, (p.game.stones() > 0).sum(), p.group) for p in found]
    assert seen == expected


def test_the_diagram_marks_the_moves_and_regress_reads_the_record(tmp_path):
    said, complaints = run([write(tmp_path, f"(;{STONES})")])
    assert not complaints and " 9 . a . O X ," in said[0] and "B B9, W A9, B C9" in said[0]
    assert asked(tmp_path / "a.solved.sgf") == [Move(frozenset([1]))]


def test_a_settled_group_is_written_as_a_question_of_status_unless_it_is_a_guess(tmp_path):
    path, dead = write(tmp_path, f"(;{STONES})"), KILL._replace(status="dead", moves=())
    run([path], lambda game, group: dead._replace(refutations=()))
    assert asked(tmp_path / "a.solved.sgf") == [Status(frozenset([3]), "dead")]
    said, _ = run([path], lambda game, group: dead._replace(proved=False))
    [entry] = read_sgf(tmp_path / "a.solved.sgf", "", "", DEFAULT_RULES)
    assert "Not proved" in said[0] and entry.cause == "no answer is marked"


def test_json_tells_where_the_book_differs_and_writes_no_file(tmp_path):
    path = write(tmp_path, f"(;{STONES};B[aa]C[Correct])(;{STONES};B[ba]C[Correct])")
    wrong, right = map(json.loads, run([path], as_json=True)[0])
    assert (right["move"], right["status"], right["proved"]) == ("B9", "unsettled", True)
    assert right["book"] == {"agrees": True, "differences": []} and not wrong["book"]["agrees"]
    assert wrong["book"]["differences"][0] == "The book's A9 fails within the region."
    assert list(tmp_path.iterdir()) == [path]


def test_a_solution_replaces_only_an_untouched_one_and_is_not_solved_again(tmp_path):
    write(tmp_path, f"(;{STONES})")
    run([tmp_path]), run([tmp_path])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.sgf", "a.solved.sgf"]
    edited = (tmp_path / "a.solved.sgf").read_text().replace("Correct.", "Correct. I saw it!")
    write(tmp_path, edited, "a.solved.sgf")
    run([tmp_path])
    assert (tmp_path / "a.solved.sgf").read_text() == edited
    assert (tmp_path / "a.solved-2.sgf").exists()


def test_bad_problems_cost_only_themselves(tmp_path):
    write(tmp_path, f"(;SZ[9]AB[aa]AW[ab][ba])(;GM[11]SZ[5])(;{STONES})")
    write(tmp_path, "junk", "b.sgf")
    _, complaints = run([tmp_path, tmp_path / "missing.sgf"], out=tmp_path / "out")
    causes = "missing.sgf", "#1: the setup stones leave", "#2: it is not a record of Go", "no SGF"
    assert len(complaints) == 4 and all(cause in " ".join(complaints) for cause in causes)
    assert len(asked(tmp_path / "out/a.solved.sgf")) == 1


def test_an_interrupt_keeps_what_is_finished(tmp_path):
    answers = [KILL, KILL]

    def solve(game, group):
        if not answers:
            raise KeyboardInterrupt
        return answers.pop()

    with pytest.raises(KeyboardInterrupt):
        run([write(tmp_path, f"(;{STONES})" * 3)], solve)
    assert len(asked(tmp_path / "a.solved.sgf")) == 2
