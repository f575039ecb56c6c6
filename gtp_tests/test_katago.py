"""Miai in KataGo's place: both get the same command line and requests, and must answer alike."""

import json
import re
import subprocess
import sys

import pytest

from gtp_tests.process import FRUGAL, HANG_SECONDS, Gtp, Json, environment, query
from gtp_tests.test_dialects import candidates, fields

pytestmark = pytest.mark.slow

MIAI = sys.executable, "-m", "engine"
EXTRAS = "Ownership", "OwnershipStdev", "MovesOwnership", "Policy", "PVVisits"
MOVES = [["B", "C3"], ["W", "B2"]]
HUMAN = {"humanSLProfile": "rank_5k", "ignorePreRootHistory": False}
# Miai lacks the first, and has the second for the root too.
DIFFERENT = {"rawNoResultProb", "scoreMean"}


def both(kind, katago, models, config, overrides):
    words = [kind.mode, "-model", models.plain, "-human-model", models.human]
    words += ["-config", katago.configs / config, "-override-config", f"logDir=,{overrides}"]
    with (
        kind(command=[*MIAI, *words, *FRUGAL], folder=models.plain.parent) as ours,
        kind(command=[katago.program, *words], folder=models.plain.parent) as theirs,
    ):
        yield ours, theirs


@pytest.fixture(scope="module")
def servers(katago, models):
    threads = "numAnalysisThreads=1,numSearchThreadsPerAnalysisThread=1,nnCacheSizePowerOfTwo=10"
    yield from both(Json, katago, models, "analysis_example.cfg", threads)


@pytest.fixture(scope="module")
def players(katago, models):
    overrides = "delayMoveScale=0,maxVisits=12,defaultBoardSize=7,ogsChatToStderr=true"
    yield from both(Gtp, katago, models, "gtp_human5k_example.cfg", overrides)


def shape(value):
    """The keys, the types and the lengths of a reply, but not how many moves were searched."""
    if isinstance(value, dict):
        kept = value.keys() - DIFFERENT
        return {
            key: shape(value[key][:1] if key[:2] in ("pv", "mo") else value[key]) for key in kept
        }
    if isinstance(value, list):
        return [shape(item) for item in value]
    return "number" if type(value) in (int, float) else type(value).__name__


@pytest.mark.parametrize(
    "message",
    [
        query("plain", moves=MOVES),
        query("all", moves=MOVES, boardYSize=4, **{f"include{extra}": True for extra in EXTRAS}),
        query("human", moves=MOVES, includePolicy=True, overrideSettings=HUMAN),
        query(
            "no move", moves=MOVES, allowMoves=[{"player": "B", "moves": ["C3"], "untilDepth": 1}]
        ),
        query("bad", moves=[["B", "A1"], ["W", "A1"]]),
        query("bad setting", overrideSettings={"cpuctExploration": -1}),
        {"id": "version", "action": "query_version"},
        {"id": "models", "action": "query_models"},
        {"id": "stop", "action": "terminate", "terminateId": "nothing"},
    ],
    ids=lambda message: message["id"],
)
def test_json_replies_have_katagos_shape(servers, message):
    ours, theirs = (shape(server.ask(message)) for server in servers)
    assert ours == theirs


@pytest.mark.parametrize("ignores", [True, False])
def test_the_networks_see_what_katago_shows_them(servers, ignores):
    """All eight symmetries are averaged, so that chance plays no part."""
    settings = HUMAN | {"ignorePreRootHistory": ignores, "rootNumSymmetriesToSample": 8}
    message = query("q", moves=MOVES, includePolicy=True, overrideSettings=settings)
    ours, theirs = (server.ask(message) for server in servers)
    assert ours["humanPolicy"] == pytest.approx(theirs["humanPolicy"], abs=1e-5)
    for key in ("humanWinrate", "humanScoreMean", "humanStWrError", "humanStScoreError"):
        assert ours["rootInfo"][key] == pytest.approx(theirs["rootInfo"][key], abs=1e-3)
    priors = {move["move"]: move["humanPrior"] for move in ours["moveInfos"]}
    assert priors and set(priors.values()) <= set(ours["humanPolicy"])


def test_symmetric_moves_and_the_length_of_variations(servers):
    allowed = [{"player": "B", "moves": ["B2", "B4", "D2", "D4"], "untilDepth": 1}]
    message = query("q", allowMoves=allowed, analysisPVLen=1, maxVisits=100)
    for server in servers:
        found = server.ask(message)["moveInfos"]
        assert [move.get("isSymmetryOf") for move in found] == [None, "D4", "D4", "D4"]
        assert [len(move["pv"]) for move in found] == [2] * 4
        assert len({move["playSelectionValue"] for move in found}) == 1


def test_hashes_tell_positions_apart_as_katagos_do(servers):
    for server in servers:
        first, again, turned, other = (
            server.ask(query("q", moves=[["B", point]], maxVisits=1))["rootInfo"]
            for point in ("B2", "B2", "D4", "B3")
        )
        assert first["thisHash"] == again["thisHash"] != turned["thisHash"]
        assert first["symHash"] == turned["symHash"] != other["symHash"]


def gtp_shape(reply):
    """The words of a reply's last report and its end, less its numbers, moves and further moves."""
    if reply.startswith("?"):
        return "?"
    reply = re.sub(r"(?<=.) info move .*?(?= rootInfo|$)", "", reply, flags=re.MULTILINE)
    words = set(re.sub(r"\b([A-G][1-7]|pass|NAN|-?[\d.]+(e[+-]\d+)?)\b|-", "", reply).split())
    return words, bool(reply[1:].strip())


@pytest.mark.parametrize(
    "command",
    [
        "set_position b C3 w D5",
        "set_position b C3 w C3",
        "set_position b A1 w A2 w B1",
        "kata-search b",
        "kata-search_cancellable w",
        "kata-search_analyze b rootInfo true ownership true pvVisits true pvEdgeVisits true",
        "kata-search_analyze_cancellable w movesOwnership true ownershipStdev true",
        "kata-genmove_analyze b",
        "lz-genmove_analyze w",
        "kata-raw-nn 3",
        "kata-raw-human-nn 2",
        "kata-get-param humanSLProfile",
        "kata-get-param ponderingEnabled",
        "kata-get-param luck",
        "kata-set-param numSearchThreads 1",
        "kata-set-param cpuctExploration 11",
        "kata-set-param humanSLProfile rank_30k",
        'kata-set-params {"fpuReductionMax": 0.25, "humanSLProfile": "preaz_5k"}',
        'kata-set-params {"luck": 1}',
        "cputime",
        "gomill-cpu_time",
    ],
)
def test_gtp_replies_have_katagos_shape(players, command):
    for player in players:
        player.send("set_position b C3 w D5 b F2")
    ours, theirs = (gtp_shape(player.ask(command)) for player in players)
    assert ours == theirs


def test_the_same_config_gives_the_same_parameters(players):
    ours, theirs = (json.loads(player.send("kata-get-params")) for player in players)
    differ = {
        key
        for key in ours.keys() & theirs.keys()
        if ours[key]
        != (theirs[key] if isinstance(ours[key], str) else json.loads(str(theirs[key]).lower()))
    }
    no_limit = {"maxPlayouts", "maxPlayoutsPondering", "maxVisitsPondering", "maxTimePondering"}
    turned_off = {"lcbStdevs", "uncertaintyCoeff", "noisePruneUtilityScale"}  # which read as zero
    idle = {"humanSLCpuctExploration", "humanSLCpuctPermanent", "playoutDoublingAdvantagePla"}
    lacking = {"genmoveAntiMirror", "useGraphSearch", "rootEndingBonusPoints"}
    assert differ - no_limit - turned_off - idle - {"numSearchThreads"} == lacking
    assert len(ours.keys() & theirs.keys()) > 70
    assert [player.send("get_komi") for player in players] == ["6.5", "6.5"]


def test_katagos_commands_are_known(players):
    ours, theirs = (set(player.send("list_commands").split()) for player in players)
    assert {name for name in theirs - ours if "debug" not in name} == set()
    ours, theirs = (json.loads(player.send("kata-get-models")) for player in players)
    assert shape(ours) == shape(theirs)
    assert [model["usesHumanSLProfile"] for model in ours] == [False, True]


def test_clients_find_their_words_and_people_find_miai(players, servers):
    (ours, theirs), (server, _) = players, servers
    for command in ("name", "version"):
        first, _, rest = ours.send(command).partition(" ")
        assert theirs.send(command).startswith(first) and "Miai" in rest
    ours.send("clear_board", "genmove b")
    server.ask(query("q"))
    assert re.search(
        r"^MALKOVICH:Visits 12 Winrate \d+\.\d\d% ScoreLead -?\d+\.\d ", ours.stderr, re.M
    )
    assert "\nGTP ready, beginning main protocol loop\n" in ours.stderr
    assert "\nStarted, ready to begin handling requests\n" in server.stderr
    for engine in (ours, server):
        assert re.match(r"KataGo v1\.\d+\.\d+ \(Miai ", engine.stderr)
        assert "error" not in engine.stderr.lower() and "not obeyed" not in engine.stderr


def test_a_human_config_plays_by_the_human_policy(players):
    """With no temperature, that is its likeliest move, which here is not the search's."""
    ours, _ = players
    cold = {
        "chosenMoveTemperature": 0,
        "chosenMoveTemperatureEarly": 0,
        "rootNumSymmetriesToSample": 8,
    }
    earlier = json.loads(ours.send("kata-get-params"))
    ours.send("boardsize 9", "play b C3", "kata-set-param chosenMoveTemperatureOnlyBelowProb 1")
    ours.send(f"kata-set-params {json.dumps(cold)}")
    blocks = ours.send("kata-raw-human-nn all").split("symmetry ")[1:]
    policies = [fields(block.replace("NAN", "0"))["policy"] for block in blocks]
    totals = [sum(map(float, point)) for point in zip(*policies, strict=True)]
    row, column = divmod(totals.index(max(totals)), 9)
    report, play = ours.send("kata-search_analyze w").splitlines()
    assert (
        play == f"play {'ABCDEFGHJ'[column]}{9 - row}" == f"play {candidates(report)[0]['move'][0]}"
    )
    assert ours.send("kata-set-param humanSLChosenMoveProp 0", "kata-search w") not in play
    ours.send(
        "boardsize 7", f"kata-set-params {json.dumps(earlier)}"
    )  # whatever is read can be set
    assert json.loads(ours.send("kata-get-params")) == earlier


def test_a_human_network_can_be_the_main_one(models):
    words = "-model", models.human, "-override-config", "humanSLProfile=rank_20k"
    with Json(command=[*MIAI, "analysis", *words, *FRUGAL]) as server:
        usual, dan, kyu = (
            server.ask(query("q", maxVisits=1, includePolicy=True, overrideSettings=settings))
            for settings in ({}, {"humanSLProfile": "rank_9d"}, {"humanSLProfile": "rank_20k"})
        )
    assert usual["policy"] == kyu["policy"] != dan["policy"] and "humanPolicy" not in usual


def test_version_and_benchmark(models):
    def output(*words):
        options = {"env": environment(), "text": True, "timeout": HANG_SECONDS}
        return subprocess.check_output([*MIAI, *map(str, words)], **options)

    assert re.match(r"KataGo v1\.\d+\.\d+ \(Miai ", output("version"))
    words = "-model", models.plain, "-v", 5, "-t", 1, "-n", 1, "-boardsize", 5, "-tune"
    rate = re.search(
        r"threads = 1: 1 positions, visits/s = (\S+)", output("benchmark", *words, *FRUGAL)
    )
    assert float(rate[1]) > 0
