"""Many searches that share the batches of a stand-in for a GPU."""

import pytest

from engine.errors import MiaiError
from engine.evaluation.cache import EvaluationCache
from engine.games.go.features.planes import OWN_KOMI
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES
from engine.games.hex.game import Hex
from engine.networks.gpu.queue import QueuedNetwork
from engine.networks.loading import open_network
from engine.play.analyst import Analyst
from engine.play.batching import SMALL_ANALYST_MEMORY, small_analysts
from engine.play.go.player import GoPlayer
from engine.play.request import Request
from engine.play.settings import PlayerSettings
from engine.protocols.analysis.fields import Fields
from engine.protocols.analysis.queries import parse_query
from engine.protocols.analysis.scheduler import Scheduler
from engine.records import sgf
from engine.tools.bench.check import batch_fill
from engine.tools.bench.speed import TRIVIAL_BATCH, TrivialNetwork
from engine.tools.review.positions import main_line_of
from engine.tools.review.study import Effort, study
from tests.tiny_network import write_tiny_network

ENDLESS, CURSED_KOMI = 10**9, 60


class Device(TrivialNetwork):
    """Takes any board, and fails on a huge komi."""

    def __init__(self):
        self.by_points = {size * size: TrivialNetwork(size * size) for size in (7, 9, 19)}

    def run(self, planes, globals):
        if abs(globals[:, OWN_KOMI]).max() > 2:
            raise MiaiError("cursed")
        return self.by_points[planes[0, 0].size].run(planes, globals)


class Client:
    def __init__(self, **settings):
        self.queue, self.replies = QueuedNetwork(Device()), []
        self.player = GoPlayer(self.queue, PlayerSettings(seed=0, **settings))
        self.scheduler = Scheduler(self.player, self.replies.append)

    def ask(self, name, visits=25, size=9, **more):
        """Each number has a komi of its own, so that the cache is no help."""
        fields = {"id": str(name), "boardXSize": size, "boardYSize": size, "moves": []}
        fields |= {"maxVisits": visits, "komi": name / 10 if isinstance(name, int) else 0} | more
        settings = self.player.settings
        self.scheduler.add(parse_query(Fields(fields), Device.contract, DEFAULT_RULES, settings))

    def finals(self):
        finals = [each for each in self.replies if not each.get("isDuringSearch")]
        assert len({each["id"] for each in finals}) == len(finals)
        return {each["id"]: each for each in finals}

    def work(self, until=lambda: False):
        while self.scheduler.is_busy and not until():
            self.scheduler.work()
        return self.finals()


@pytest.mark.slow
def test_short_queries_fill_the_batches():
    assert batch_fill(Device()).share >= 0.8


def test_a_step_at_a_time_gives_the_same_search(tmp_path):
    hex_ = open_network(write_tiny_network(tmp_path / "hex.onnx", features="hex-stones"), "cpu")
    hex_.calls_overlap = False
    for network, game in ((Device(), Go(9)), (hex_, Hex(6, 5))):
        settings, queue = (
            PlayerSettings(threads=1, seed=0, network_only=True),
            QueuedNetwork(network),
        )
        whole = Analyst(queue, settings).analyse(game, Request(200))
        stepped = Analyst(queue, settings).begin(game, Request(200))
        while not stepped.is_finished:
            stepped.step()
            stepped.receive()
        assert stepped.analysis().candidates == whole.candidates


@pytest.mark.slow
@pytest.mark.parametrize("memory", [1, 1024])
def test_every_query_gets_its_own_answer(memory):
    client = Client(memory=memory)
    asked = {n: ((1, 25, 60, 1500)[n % 4] if n < 8 else 10 + n, (7, 9)[n % 2]) for n in range(40)}
    for name, (visits, size) in asked.items():
        client.ask(name, visits, size, includeOwnership=True)
    client.ask("bad", komi=CURSED_KOMI)
    finals = client.work()
    assert finals.pop("bad") == {"id": "bad", "error": "cursed"}
    got = {
        int(n): (each["rootInfo"]["visits"], len(each["ownership"])) for n, each in finals.items()
    }
    assert got == {name: (visits, size * size) for name, (visits, size) in asked.items()}


@pytest.mark.slow
def test_an_urgent_query_overtakes_those_that_wait():
    client = Client()
    for name in range(200):
        client.ask(name)
    client.work(until=lambda: client.replies)
    before = len(client.replies)
    client.ask("urgent", priority=1)
    client.work(until=lambda: "urgent" in client.finals())
    assert list(client.finals()).index("urgent") < before + 100


@pytest.mark.parametrize("priority", [-1, 0, 1])
def test_pondering_reports_and_lets_others_finish(priority):
    client = Client()
    client.ask("ponder", ENDLESS, priority=priority, reportDuringSearchEvery=0)
    client.ask("timed", ENDLESS, overrideSettings={"maxTime": 0.01})
    for name in range(10):
        client.ask(name, 8)
    client.work(until=lambda: len(client.finals()) == 11 and len(client.replies) > 12)
    client.scheduler.terminate(lambda job: True)
    *reports, last = (each for each in client.replies if each["id"] == "ponder")
    assert [each["isDuringSearch"] for each in reports] == [True] * len(reports)
    assert not last["isDuringSearch"]
    assert last["rootInfo"]["visits"] >= reports[-1]["rootInfo"]["visits"] > 1


def test_terminating_answers_each_turn_once_and_leaves_nothing_in_flight():
    client = Client()
    for name in range(100):
        client.ask(name, 200)
    client.scheduler.work()
    client.scheduler.terminate(lambda job: True)
    finals = client.finals()
    assert len(finals) == 100
    assert {"rootInfo" in each for each in finals.values()} == {True, False}
    assert all("rootInfo" in each or each["noResults"] for each in finals.values())
    for name in range(100, 120):
        client.ask(name)
    assert {client.work()[str(name)]["rootInfo"]["visits"] for name in range(100, 120)} == {25}


def test_the_warm_up_plans_for_the_usual_board_and_no_other():
    device, boards = Device(), []
    device.by_points = {19 * 19: device.by_points[19 * 19]}
    device.prepare = lambda *board: boards.append(board)
    player = GoPlayer(device, PlayerSettings())
    player.warm_up_evaluators()
    player.warm_up()
    assert boards == [(19, 19)]


def test_the_small_analysts_keep_within_the_memory():
    for memory in (1, 400, 1024):
        settings = PlayerSettings(memory=memory)
        team = small_analysts(Device(), settings, EvaluationCache(settings.cache_memory))
        assert 0 < len(team) * SMALL_ANALYST_MEMORY <= max(memory - 300, 32) << 19


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effort", "visits"), [(Effort(1e6, 25, 0, 0), 25), (Effort(0, None, 2, 0), 2)]
)
def test_a_review_searches_many_positions_at_once(tmp_path, effort, visits):
    moves = [f";B[{a}{b}];W[{a}{c}]" for b, c in ("cg", "bh", "df", "ai") for a in "abcdefgh"]
    (tmp_path / "game.sgf").write_text(f"(;SZ[9]{''.join(moves)};B[];W[])")
    line = main_line_of(sgf.read(tmp_path / "game.sgf")[0], DEFAULT_RULES)
    queue, steps = QueuedNetwork(Device()), []
    review = study(Analyst(queue, PlayerSettings()), line, effort, lambda: steps.append(1))
    assert [each.visits for each in review.findings] == [visits] * 66 + [1]
    assert len(steps) == 67
    for position, finding in zip(line.positions[:-1], review.findings, strict=False):
        assert position.game.legal_moves()[finding.lines[0].move]
    assert queue.evaluated / queue.calls > TRIVIAL_BATCH / 2


def test_queries_behind_endless_searches_are_refused_once_their_memory_is_full():
    client, asked = Client(memory=1), 0
    while not client.scheduler.is_full:
        client.ask(f"{asked:0100000}", visits=10**9)
        asked += 1
    assert client.scheduler.makes_progress and 50 < asked < 100
    client.scheduler.work()
    assert not client.scheduler.makes_progress
    with pytest.raises(MiaiError, match="raise --memory"):
        for _ in range(10):
            client.ask("x" * 100_000, visits=10**9)
    client.scheduler.terminate(lambda job: True, "x" * 100_000)
    client.scheduler.terminate(lambda job: True, last := f"{asked - 1:0100000}")
    assert not client.scheduler.is_full and client.replies[-1]["id"] == last
