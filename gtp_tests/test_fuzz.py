"""Seeded nonsense. Most of it is nearly right, so that it gets past the first check."""

import json
import random
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from gtp_tests.process import Gtp, HexGtp, Json, query

GTP_COMMANDS = 30_000
HEX_COMMANDS = 4_000
JSON_LINES = 1_500
SLOW_SHARE = 0.05  # of the commands that run the network, the share that is kept

# The fuzzer writes files, so no word may have a slash, a backslash or a drive in it.
WORDS = {
    "colour": ["b", "w", "B", "white", "BLACK"],
    "vertex": [f"{column}{row}" for column in "ABCDe" for row in range(1, 6)] + ["pass"],
    "size": ["2", "3", "4", "5", "5", "7"],
    "count": ["0", "1", "2", "3", "5"],
    "number": ["0", "0.5", "-7", "60", "1e-320", "1e9", "1e38", "-1e308"],
    "rules": ["chinese", "japanese", "aga", "nz", "tromp-taylor", "stone_scoring", '{"tax":"ALL"}'],
    "rule": ["ko SIMPLE", "ko SITUATIONAL", "suicide true", "hasButton true", "scoring TERRITORY"],
    "clock": ["byoyomi", "canadian"],
    "status": ["alive", "dead", "seki", "dame"],
    "extra": ["ownership", "movesOwnership", "ownershipStdev", "rootInfo", "pvVisits"],
    "ban": ["avoid", "allow"],
    "cell": [f"{column}{row}" for column in "abC" for row in range(1, 4)] + ["swap", "swap-pieces"],
    "parameter": ["allow_swap 0", "allow_swap 1", "allow_swap 1", "game_time 0.5", "game_time 0"],
    "setting": [
        *("analysisWideRootNoise 1", "analysisWideRootNoise 0", "chosenMoveTemperature 5"),
        *("chosenMoveTemperatureEarly 1e-320", "chosenMoveTemperatureOnlyBelowProb 0"),
        *("rootPolicyTemperature 0.01", "rootNumSymmetriesToSample 2", "maxPlayouts 1"),
        *("ignorePreRootHistory true", "useLcbForSelection false", "searchFactorAfterOnePass 0"),
    ],
    "settings": ['{"cpuctExploration": 0}', '{"chosenMovePrune": 1e9, "analysisPVLen": 1}', "[]"],
    "file": ["a.sgf", "b c.sgf"],
}
ODD_WORDS = [
    *("", "-1", "26", "2147483647", "9" * 30, "9" * 5000, "nan", "inf", "1e999", "0x10", "1_0"),
    *("I1", "A0", "Z25", "resign", "all", "true", "-", ".", '"', "{", "{}", "[" * 2000, "=", "?"),
    *("#", "\t", "\r", "\0", "\x1b[2J", "\x85", "\u2028", "\ufeff", "囲碁", "²", "٣", "ß"),
]
FORMS = {
    "play": "colour vertex",
    "boardsize": "size",
    "rectangular_boardsize": "size size",
    "komi": "number",
    "gg-undo": "count",
    "known_command": "status",
    "fixed_handicap": "count",
    "set_free_handicap": "vertex vertex vertex",
    "gogui-setup": "colour vertex colour vertex",
    "gogui-setup_player": "colour",
    "gogui-play_sequence": "colour vertex colour vertex",
    "kata-set-rules": "rules",
    "kgs-rules": "rules",
    "kata-set-rule": "rule",
    "kata-get-param": "maxTime",
    "kata-set-param": "setting",
    "kata-set-params": "settings",
    "set_position": "colour vertex colour vertex",
    "time_settings": "number number count",
    "kgs-time_settings": "clock number number count",
    "kata-time_settings": "fischer-capped number number number number",
    "time_left": "colour number count",
    "play-game": "cell cell cell",
    "param_game": "parameter",
    "all_legal_moves": "colour",
    "lz-analyze": "colour count ban colour vertex count",
    "kata-analyze": "count extra true minmoves count",
}
SLOW_FORMS = {
    "dragon_status": "vertex",
    "owl_attack": "vertex",
    "owl_defend": "vertex",
    "genmove": "colour",
    "reg_genmove": "colour",
    "kgs-genmove_cleanup": "colour",
    "lz-genmove_analyze": "colour count ban colour vertex count",
    "kata-genmove_analyze": "colour extra true maxmoves count",
    "place_free_handicap": "count",
    "kata-search": "colour",
    "kata-search_cancellable": "colour",
    "kata-search_analyze": "colour ban colour vertex count",
    "kata-search_analyze_cancellable": "colour extra true",
    "kata-benchmark": "count",
    "kata-raw-nn": "count",
    "kata-raw-human-nn": "colour count",
    "final_score": "",
    "final_status_list": "status",
    "miai-ownership": "",
    "miai-policy": "",
    "miai-win_rates": "colour",
    "miai-best_line": "colour",
    "gogui-gfx-analyze": "colour",
    "clear_cache": "",
    "loadsgf": "file count",
    "printsgf": "file",
}
ODD_VALUES = [
    *(None, True, 0, -1, 1, 2.5, 26, 2**31, 10**30, 10**400, 1e38, -1e299, 1e-320, float("inf")),
    *(
        "",
        "B",
        "pass",
        "A1",
        "(9,9)",
        "\ud800",
        "terminate",
        "{",
        [],
        {},
        [[]],
        [0, 0],
        ["B", "A1"],
    ),
]


def random_commands(names, generator, vocabulary, slow_share):
    names = [name for name in names if name != "quit"] + ["play"] * 20 + ["undo", "dance"]
    while True:
        name = generator.choice(names)
        if name in SLOW_FORMS and generator.random() > slow_share:
            continue
        form = (FORMS | SLOW_FORMS).get(name, "").split()
        words = [generator.choice(vocabulary.get(kind, [kind])) for kind in form]
        while generator.random() < 0.25:
            place = generator.randint(0, len(words))
            words[place : place + generator.randint(0, 1)] = [generator.choice(ODD_WORDS)]
        yield " ".join([name, *words]).encode() + generator.choice([b""] * 48 + [b"\r", b" \xff"])


@pytest.mark.slow
def test_each_random_command_gets_one_reply_in_order(tiny, tmp_path):
    fuzz(Gtp(tiny, "--visits", 3, folder=tmp_path), GTP_COMMANDS, WORDS, SLOW_SHARE)


@pytest.mark.slow
def test_so_does_each_in_hex(tiny_hex, tmp_path):
    vocabulary = WORDS | {"vertex": [*WORDS["cell"], "pass"], "size": ["1", "2", "3", "3", "5"]}
    engine = HexGtp(tiny_hex, "--visits", 3, "--swap", "sides", folder=tmp_path)
    fuzz(engine, HEX_COMMANDS, vocabulary, 6 * SLOW_SHARE)


def fuzz(engine, count, vocabulary, slow_share):
    with ThreadPoolExecutor(1) as writer, engine:
        names = engine.send("boardsize 5", "list_commands").split()
        commands = random_commands(names, random.Random(1), vocabulary, slow_share)
        lines = [b"%d %s" % (index, next(commands)) for index in range(count)]
        writer.submit(engine.write, *lines, "quit")
        succeeded = set()
        for index, line in enumerate(lines):
            reply = engine.reply()
            assert re.match(rf"[=?]{index}\b", reply), (line, reply)
            assert not re.search(r"internal failure|\n[=?]", reply), (line, engine.stderr)
            if reply.startswith("="):
                assert not re.search(r"\b(nan|inf)\b", reply), (line, reply)
                succeeded.add(line.split()[1].decode(errors="replace"))
        assert engine.wait() == (0, "= \n\n")
        assert not engine.complaints
        assert succeeded >= set(names) - {"quit", "kata-raw-human-nn"}, (
            "give each new command a form"
        )


def test_a_line_past_the_limit_is_refused_before_it_ends(gtp):
    gtp.process.stdin.write(b"5 komi " + b"1" * 2**17)
    gtp.process.stdin.flush()
    assert gtp.reply() == "?5 the line is longer than 65536 bytes"
    gtp.write("the end of that line", "# a long comment" * 10_000)


def random_query(generator):
    turns = [[generator.choice("BW"), generator.choice(WORDS["vertex"])] for _ in range(4)]
    ban = {"player": "B", "moves": ["A1", "pass"], "untilDepth": 2}
    search = query(
        "q",
        rules=generator.choice([*WORDS["rules"], {"ko": "SIMPLE"}]),
        komi=7,
        initialStones=turns[:1],
        initialPlayer="W",
        moves=turns[1:],
        analyzeTurns=[generator.randrange(4)],
        maxVisits=2,
        priority=1,
        analysisPVLen=3,
        includeOwnership=True,
        includePolicy=True,
        reportDuringSearchEvery=1,
        overrideSettings={"maxTime": 0.01, "wideRootNoise": 0.1, "rootPolicyTemperature": 2},
        **{generator.choice(["avoidMoves", "allowMoves"]): [ban]},
    )
    action = {"id": "a", "action": "terminate", "terminateId": "q", "turnNumbers": [1]}
    return mutated(search if generator.random() < 0.9 else action, generator)


def mutated(value, generator):
    """A copy with one part replaced."""
    if not isinstance(value, dict | list) or not value or generator.random() < 0.1:
        return generator.choice(ODD_VALUES)
    key = generator.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy = value.copy()
    copy[key] = mutated(value[key], generator)
    return copy


@pytest.mark.slow
def test_random_json_is_survived(tiny):
    generator = random.Random(1)
    with Json(tiny, "--visits", 2, "--move-time", 0.01) as engine:
        answers = []
        for _ in range(JSON_LINES // 20):
            for _ in range(20):
                line = bytearray(json.dumps(random_query(generator)).encode())
                if generator.random() < 0.1:
                    line[generator.randrange(len(line))] = generator.randrange(256)
                engine.write(bytes(line))
            engine.post(query("last", priority=-(10**40), maxVisits=1))
            answers += engine.until(lambda message: message.get("id") == "last")
        engine.end_input()
        assert engine.wait()[0] == 0
        assert not engine.complaints
    errors = [answer["error"] for answer in answers if "error" in answer]
    assert not [error for error in errors if "internal failure" in error]
    assert len(errors) > JSON_LINES / 10 < sum("moveInfos" in answer for answer in answers)
