"""KataGo's JSON analysis protocol."""

import json
import subprocess
import time

import pytest

from gtp_tests.process import HANG_SECONDS, command_line, environment, query

ENDLESS = {"maxVisits": 10**9}
AT_ONCE = 4  # the searches that share the machine
MOVES = [["B", "C3"], ["W", "B2"], ["B", "pass"]]


def is_final(name):
    return lambda message: message["id"] == name and message.get("isDuringSearch") is False


def terminate(name, **fields):
    return {"id": "stop", "action": "terminate", "terminateId": name, **fields}


@pytest.mark.slow
def test_a_reply_has_what_was_asked_for(analysis):
    extras = ["Ownership", "OwnershipStdev", "MovesOwnership", "Policy", "PVVisits"]
    asked = {f"include{extra}": True for extra in extras}
    reply = analysis.ask(query("q", boardYSize=4, moves=MOVES, analysisPVLen=2, **asked))
    assert (reply["id"], reply["turnNumber"], reply["isDuringSearch"]) == ("q", 3, False)
    assert (reply["rootInfo"]["visits"], reply["rootInfo"]["currentPlayer"]) == (8, "W")
    assert len(reply["ownership"]) == len(reply["ownershipStdev"]) == 20
    assert [point for point, prior in enumerate(reply["policy"]) if prior == -1] == [7, 11]
    assert sum(reply["policy"]) == pytest.approx(1 - 2, abs=1e-4)
    for order, move in enumerate(reply["moveInfos"]):
        assert (move["order"], move["pv"][0], len(move["ownership"])) == (order, move["move"], 20)
        assert len(move["pv"]) == len(move["pvVisits"]) <= 3
    assert set(analysis.ask(query("q"))) == set(reply) - {"ownership", "ownershipStdev", "policy"}


@pytest.mark.parametrize(("viewpoint", "sign"), [(None, 1), ("WHITE", -1), ("SIDETOMOVE", -1)])
def test_the_point_of_view(analysis, viewpoint, sign):
    """White can only pass, and lose 25 points to 7.5."""
    message = query("q", rules="tromp-taylor", moves=[["B", "C3"], ["B", "pass"]])
    message["allowMoves"] = [{"player": "W", "moves": ["pass"], "untilDepth": 1}]
    message["overrideSettings"] = {"reportAnalysisWinratesAs": viewpoint}
    [passing] = analysis.ask(message)["moveInfos"]
    assert (passing["winrate"], passing["scoreLead"]) == ((1 + sign) / 2, sign * 17.5)


def test_initial_stones(analysis):
    stones = [["B", "A5"], ["B", "(1,0)"], ["B", "A5"]]  # KaTrain passes on a record's repeats
    reply = analysis.ask(query("q", initialStones=stones, includePolicy=True))
    assert reply["policy"][:2] == [-1, -1] and reply["rootInfo"]["currentPlayer"] == "W"
    reply = analysis.ask(query("q", initialStones=stones, initialPlayer="B"))
    assert reply["rootInfo"]["currentPlayer"] == "B"


@pytest.mark.slow
def test_each_turn_of_many_queries_gets_one_reply(analysis):
    sizes = {f"q{index}": 3 + index % 4 for index in range(12)}
    for name, size in sizes.items():
        turns = {"moves": MOVES, "analyzeTurns": [0, 1, 3]}
        analysis.post(query(name, boardXSize=size, includeOwnership=True, **turns))
    replies = [analysis.message() for _ in range(36)]
    assert len({(reply["id"], reply["turnNumber"]) for reply in replies}) == 36
    for reply in replies:
        assert len(reply["ownership"]) == 5 * sizes[reply["id"]]
        assert reply["rootInfo"]["currentPlayer"] == "BW"[reply["turnNumber"] % 2]


def test_pondering_reports_and_leaves_room_for_others(analysis):
    analysis.post(query("ponder", priority=9, reportDuringSearchEvery=0.02, **ENDLESS))
    first = analysis.message()
    assert first["isDuringSearch"]
    analysis.until(lambda report: report["rootInfo"]["visits"] > first["rootInfo"]["visits"])
    analysis.post(query("quick"))
    analysis.until(is_final("quick"))
    analysis.post(terminate("ponder"))
    *_, echo, final = analysis.until(is_final("ponder"))
    assert echo == terminate("ponder") and final["moveInfos"]


@pytest.mark.slow
def test_waiting_turns_start_in_order_of_priority(analysis):
    for index in range(AT_ONCE):
        analysis.ask(query(f"busy{index}", firstReportDuringSearchAfter=0, **ENDLESS))
    analysis.post(query("low", priority=-1), query("high", priority=5), query("usual"))
    analysis.post(query("turns", moves=MOVES, analyzeTurns=[1, 2], priorities=[-2, 6]))
    analysis.post(terminate("busy0"))
    analysis.until(is_final("busy0"))
    order = [(reply["id"], reply["turnNumber"]) for reply in (analysis.message() for _ in range(5))]
    assert order == [("turns", 2), ("high", 0), ("usual", 0), ("low", 0), ("turns", 1)]
    analysis.post({"id": "all", "action": "terminate_all"})
    assert {analysis.message()["id"] for _ in range(AT_ONCE)} == {"all", "busy1", "busy2", "busy3"}


def test_terminated_turns_are_all_answered(analysis):
    moves = [["BW"[turn % 2], f"{'AC'[turn % 2]}{turn // 2 + 1}"] for turn in range(6)]
    turns = {"moves": moves, "analyzeTurns": list(range(6))}
    analysis.post(query("q", firstReportDuringSearchAfter=0, **turns, **ENDLESS))
    assert all(analysis.message()["isDuringSearch"] for _ in range(AT_ONCE))
    assert analysis.ask(terminate("q", turnNumbers=[5])) == terminate("q", turnNumbers=[5])
    unbegun = {"id": "q", "isDuringSearch": False, "noResults": True}
    assert analysis.message() == unbegun | {"turnNumber": 5}
    assert analysis.ask(terminate("q")) == terminate("q")
    *begun, last = [analysis.message() for _ in range(5)]
    assert sorted(reply["turnNumber"] for reply in begun if reply["moveInfos"]) == [0, 1, 2, 3]
    assert last == unbegun | {"turnNumber": 4}


@pytest.mark.parametrize("seconds", [0, 0.05])
def test_a_time_limit_ends_a_search(analysis, seconds):
    assert analysis.ask(query("q", overrideSettings={"maxTime": seconds}, **ENDLESS))["moveInfos"]


def test_a_finished_game_can_be_analysed(analysis):
    assert analysis.ask(query("q", moves=[*MOVES, ["W", "pass"]]))["moveInfos"]


def test_actions_are_echoed(analysis):
    clear = {"id": "a", "action": "clear_cache"}
    assert analysis.ask(clear) == clear
    assert analysis.ask({"id": "a", "action": "query_version"})["version"]
    assert analysis.ask({"id": "a", "action": "query_models"})["models"][0]["name"] == "tiny"


def test_an_unknown_field_is_only_a_warning(analysis):
    analysis.post(query("q", colour="green", overrideSettings={"luck": 1}))
    *warnings, _ = analysis.until(is_final("q"))
    assert [(each["field"], each["warning"]) for each in warnings] == [
        ("colour", "colour is ignored"),
        ("overrideSettings", "luck is ignored"),
    ]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("boardXSize", 26),
        ("boardYSize", None),
        ("rules", "martian"),
        ("rules", {"ko": "NEVER"}),
        ("komi", "7.5"),
        ("komi", float("nan")),
        ("moves", None),
        ("moves", [["B", "Z9"]]),
        ("moves", [["B", "pass"]] * 10_001),
        ("initialStones", [["B", "A1"], ["W", "A2"], ["W", "B1"]]),
        ("initialPlayer", "red"),
        ("analyzeTurns", [1]),
        ("priorities", [1, 2]),
        ("maxVisits", 0),
        ("maxVisits", True),
        ("includePolicy", 1),
        ("avoidMoves", [{"player": "B", "moves": ["A1"]}]),
        ("overrideSettings", {"maxTime": -1}),
        ("action", "dance"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_error_names_the_top_level_field(analysis, field, value):
    reply = analysis.ask(query("q", **{field: value}))
    assert set(reply) == {"id", "error", "field"} and (reply["id"], reply["field"]) == ("q", field)


def test_an_illegal_move_has_the_words_that_katrain_looks_for(analysis):
    reply = analysis.ask(query("q", moves=[["B", "A1"], ["W", "A1"]]))
    assert reply["field"] == "moves" and "Illegal move" in reply["error"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{", "not JSON"),
        ("[]", "object"),
        ("{}", "id is required"),
        ('{"id": 7}', "must be a string"),
        ('{"id": "q", "x": ' + "[" * 21 + "]" * 21 + "}", "nested"),
        ("[" * 100_000, "nested"),
        (" " * 2**21 + "{}", "longer"),
    ],
    ids=lambda value: value[:20],
)
def test_a_line_that_is_no_query(analysis, line, cause):
    analysis.write("", line)
    assert cause in analysis.message()["error"]


def test_no_move_is_left_if_every_one_is_barred(analysis):
    allowed = [{"player": "W", "moves": ["C3"], "untilDepth": 1}]
    assert analysis.ask(query("q", moves=MOVES, allowMoves=allowed))["moveInfos"] == []


def test_katagos_keys_hold_for_one_query(analysis):
    narrow = {"cpuctExploration": 0, "cpuctExplorationLog": 0, "rootFpuReductionMax": 2}
    narrow |= {"maxPlayouts": 6, "rootSymmetryPruning": False}
    reply = analysis.ask(query("q", moves=MOVES, overrideSettings=narrow))
    assert [move["visits"] for move in reply["moveInfos"]] == [5]
    assert len(analysis.ask(query("q", moves=MOVES, rootFpuReductionMax=0))["moveInfos"]) > 2


@pytest.mark.slow
def test_a_script_that_writes_all_before_it_reads_gets_all_its_answers(tiny):
    """Both pipes fill, the queue's memory fills, and the input ends late."""
    lines = [query(f"{index:060000}", maxVisits=2) for index in range(180)]
    lines += [query("long", maxVisits=10**9, overrideSettings={"maxTime": 2.5})]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    words = command_line(tiny, "--memory", "1", mode="analysis")
    with subprocess.Popen(words, env=environment(), text=True, **pipes) as process:
        process.stdin.writelines(json.dumps(line) + "\n" for line in lines)
        process.stdin.flush()
        time.sleep(0.3)
        output, errors = process.communicate(timeout=HANG_SECONDS)
    *short, long = [json.loads(line)["rootInfo"]["visits"] for line in output.splitlines()]
    assert short == [2] * 180 and long > 2 and process.returncode == 0
    # KaTrain takes these words for its status, and "error" for a failure.
    assert "starting" in errors and "ready" in errors and "error" not in errors
