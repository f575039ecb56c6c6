import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.networks.contract import Outputs
from engine.networks.network import Network
from engine.search.noise import add_noise
from engine.search.settings import SearchSettings
from engine.search.targets import pruned_visits
from engine.tools.match.elo import elo_of
from tests.nim import Nim, searched
from training.core.config import Config, NetworkConfig, SelfPlayConfig
from training.environments.go import GoRulebook
from training.models.komi import KOMIS
from training.models.network import PolicyValueNetwork
from training.replay.episode import Episode
from training.replay.store import GameStore
from training.replay.window import Replayer, window
from training.schedules.ladder import Generation, Match, fit_elos
from training.selfplay import algorithms
from training.selfplay.actor import Actor
from training.selfplay.arena import play_match
from training.selfplay.defaults import suited
from training.selfplay.lineup import Lineup
from training.selfplay.lockstep import Lockstep
from training.selfplay.resignation import NEVER, Resignation

RULEBOOK = GoRulebook(4)
CONFIG = SelfPlayConfig(size=4, parallel_games=8, visits=6, fast_visits=2, full_share=0.5)


class Blind(Network):
    """Likes every move alike but the pass, and always gives Black the same chance."""

    def __init__(self, black_wins=0.5, pass_logit=0.0):
        self.contract = PolicyValueNetwork(NetworkConfig("miai-1", "R", 8)).contract()
        self.black_wins, self.pass_logit = black_wins, pass_logit

    def run(self, planes, globals):
        policy = np.zeros((len(planes), planes[0, 0].size + 1), np.float32)
        policy[:, -1] = self.pass_logit
        wins = np.where(globals[:, 20:] > 0, self.black_wins, 1 - self.black_wins)
        return Outputs(policy, np.hstack([wins, 1 - wins, 0 * wins]))


def play(count, network=None, resign_below=NEVER, **settings):
    config, network = replace(CONFIG, **settings), network or Blind()
    actor, found = Actor(RULEBOOK, config, lambda _: network, np.random.default_rng(0)), []
    actor.use(Lineup.alone(b""))
    while len(found) < count:
        found += actor.advance(resign_below)
    return found


@pytest.fixture(scope="module")
def episodes():
    return play(24)


def position(episode, turn):
    game = RULEBOOK.start(episode.terms)
    for move in episode.moves[:turn]:
        assert game.legal_moves()[move]
        game.play(move)
    return game


def test_noise_is_a_quarter_of_the_prior_and_keeps_to_legal_moves():
    priors = np.tile(np.float32([0.9, 0, 0.1]), (4000, 1))
    add_noise(priors, np.random.default_rng(0))
    assert priors.sum(1) == pytest.approx(1)
    assert priors.mean(0) == pytest.approx([0.8, 0, 0.2], abs=0.005)
    assert priors[:, 2].min() >= 0.075 and priors[:, 2].std() > 0.02


@pytest.mark.parametrize("forced", [0.0, 2.0])
def test_only_forced_visits_are_pruned(forced):
    tree = searched(Nim(5, 6, 7), 200, forced_playouts=forced, subtree_bias=0.0)
    counts = np.zeros((3, 3))
    pruned_visits(tree.forest, tree.settings, counts)
    for winner, kept in enumerate(counts):
        edges = np.sort(tree.edges(tree.root(winner)), order="move")
        visits = tree.forest.nodes["visits"][edges["child"]]
        assert kept.argmax() == winner and kept[winner] == visits[winner]
        assert (np.delete(kept < visits, winner) == bool(forced)).all()


@pytest.mark.parametrize("search", [algorithms.puct, algorithms.gumbel])
def test_each_game_of_a_batch_gets_its_own_answer(search):
    """After a pass, passing ends the game: a win for whoever the komi favours."""
    games = [RULEBOOK.start({"komi": komi}) for komi in (5.5, -5.5) * 4]
    for game in games:
        game.play(game.pass_move)
    random = np.random.default_rng(0)
    config = replace(CONFIG, visits=64, gumbel_moves=17, temperature_moves=0)
    lockstep = Lockstep(RULEBOOK.blank, Blind(), len(games), random)
    found = search(lockstep, games, True, config, random)
    assert (found.moves == 16).tolist() == [True, False] * 4
    assert found.policies[::2, 16].min() > 0.5 > 0.05 > found.policies[1::2, 16].max()
    assert found.policies.sum(1) == pytest.approx(1)
    assert found.values[::2].max() < 0


@pytest.mark.parametrize("size", [4, 13, 19])
def test_a_search_has_room_for_its_visits_however_wide_the_roots(size):
    """A root keeps all its moves, where other nodes keep `max_children`."""
    rulebook, visits = GoRulebook(size), 80
    games = [rulebook.start({"komi": 7.5}) for _ in range(4)]
    lockstep = Lockstep(rulebook.blank, Blind(), len(games), np.random.default_rng(0))
    assert (lockstep.search(games, SearchSettings(), visits).visits == 1 + visits).all()


def test_episodes_are_legal_games_with_their_true_outcomes(episodes):
    assert len({episode.terms["komi"] for episode in episodes}) > 5
    share = sum(len(e.turns) for e in episodes) / sum(len(e.moves) for e in episodes)
    assert 0.3 < share < 0.7
    for episode in episodes:
        game, (winner, score, owners) = position(episode, None), episode.outcome
        assert game.is_over or len(game.history) == RULEBOOK.move_cap
        assert score == game.area_score() == owners.sum() - game.komi
        assert winner == np.sign(score)


def test_a_batch_is_its_games_seen_by_the_mover_under_the_symmetry(episodes):
    random = np.random.default_rng(0)
    picks = [(e, int(random.integers(len(e.turns)))) for e in episodes if len(e.turns)]
    symmetries = np.arange(len(picks)) % 8
    batch = Replayer(RULEBOOK, Config()).batch(picks, symmetries)
    assert not batch["policy"][~batch["legal"]].any()
    for row, (episode, index) in enumerate(picks):
        game = position(episode, episode.turns[index])
        sign, moves = game.to_move.sign, [*game.symmetries[symmetries[row]], game.pass_move]
        planes, globals = game.inputs("miai-1", symmetries[row])
        assert (batch["planes"][row] == planes).all() and (batch["globals"][row] == globals).all()
        assert (batch["legal"][row, moves] == game.legal_moves()).all()
        assert batch["policy"][row, moves] == pytest.approx(episode.policies[index], abs=1e-3)
        assert (batch["ownership"][row, moves[:-1]] == sign * episode.outcome.ownership).all()
        assert batch["margin"][row] == sign * episode.outcome.score
        assert batch["value"][row, 0] == (1 + sign * episode.outcome.winner) / 2
        assert (batch["komi_value"][row] == (episode.outcome.ownership.sum() > np.r_[KOMIS])).all()


def test_the_loser_resigns_except_in_the_games_that_check_it():
    games = play(30, Blind(black_wins=0.01, pass_logit=-9.0), resign_below=-0.9, played_out=0.3)
    resigned = [game for game in games if game.outcome.score is None]
    checked = [game for game in games if game.closest_call is not None]
    assert resigned and checked and all(game.outcome.score is not None for game in checked)
    assert {game.outcome.winner for game in resigned} == {-1}
    assert all(game.closest_call < -0.9 for game in checked if game.outcome.winner == 1)
    labels = RULEBOOK.labels(resigned[0], 1, np.arange(16))
    assert labels["ownership_weight"] == labels["score_weight"] == 0
    assert (labels["komi_value_weight"] == (np.r_[KOMIS] >= resigned[0].terms["komi"])).all()


def test_the_threshold_would_have_thrown_away_one_game_in_twenty(episodes):
    resignation = Resignation()
    assert resignation.threshold == NEVER
    resignation.learn(episodes[0]._replace(closest_call=c) for c in np.linspace(-1, 0, 101))
    assert resignation.threshold == pytest.approx(-0.95)


def test_the_store_numbers_every_position_across_reopening(tmp_path, episodes):
    idle = episodes[0]._replace(turns=np.zeros(0), policies=np.zeros((0, 17)))
    for part in episodes[:9], [idle], episodes[9:]:
        with closing(GameStore(tmp_path / "games", RULEBOOK.blank)) as store:
            store.add(part)
    with closing(GameStore(tmp_path / "games", RULEBOOK.blank)) as store:
        found = [(e.pack(), index) for e, index in store.find(range(store.positions))]
        assert found == [(e.pack(), index) for e in episodes for index in range(len(e.turns))]
        assert [e.pack() for e in store.latest(2)] == [e.pack() for e in episodes[-2:]]
        assert store.games == len(episodes) + 1


def test_a_full_disk_keeps_the_earlier_games(tmp_path, episodes):
    with closing(GameStore(tmp_path / "games", RULEBOOK.blank)) as store:
        store.add(episodes[:3])
        store._database.execute("PRAGMA max_page_count = 1")  # which means no more than now
        with pytest.raises(MiaiError, match="disk is full"):
            store.add(episodes * 2)
    with closing(GameStore(tmp_path / "games", RULEBOOK.blank)) as store:
        assert len(list(store.latest(99))) == store.games == 3


def test_a_bad_store_is_refused(tmp_path, episodes):
    path = tmp_path / "games"
    with closing(GameStore(path, RULEBOOK.blank)) as store:
        store.add([episodes[0]._replace(moves=episodes[0].moves - 99)])
        with pytest.raises(MiaiError, match="damaged"):
            list(store.latest(1))
    with pytest.raises(MiaiError, match="holds 4x4 go games"):
        GameStore(path, Go(5))
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(MiaiError, match="upgrade"):
        GameStore(path, RULEBOOK.blank)
    path.write_bytes(b"some other file" * 99)
    with pytest.raises(MiaiError, match="not a database"):
        GameStore(path, RULEBOOK.blank)


def test_damage_to_an_episode_is_noticed(episodes):
    data = episodes[0].pack()
    for place in range(0, len(data), 7):
        for damaged in data[:place], data[:place] + bytes([data[place] ^ 255]) + data[place + 1 :]:
            with pytest.raises(ValueError):
                Episode.unpack(damaged)


def test_the_window_holds_everything_and_then_slides():
    assert [window(n, 1000, 0.4) for n in (10, 1000, 16_000)] == [10, 1000, 4733]


def test_ratings_add_up_and_survive_a_sweep():
    matches = [[], [Match(0, 99, 74.5)], [Match(1, 99, 74.5), Match(0, 99, 89.5)], [Match(2, 9, 9)]]
    step = elo_of(0.75)
    elos = fit_elos([Generation(0, 0, played, True) for played in matches])
    assert elos == pytest.approx([0, step, 2 * step, 2 * step + elo_of(0.95)])


def test_a_match_credits_the_right_player_and_can_be_stopped():
    config, random = replace(CONFIG, rating_visits=1), np.random.default_rng(0)
    players = Blind(pass_logit=-9.0), Blind(pass_logit=9.0)
    keen, idle = (play_match(RULEBOOK, config, p, random) for p in (players, players[::-1]))
    assert len(keen) == config.rating_games and np.mean(keen) > 0.5 > np.mean(idle)
    assert play_match(RULEBOOK, config, players, random, lambda: True) is None


def test_more_time_or_a_smaller_board_buys_a_larger_network():
    def channels(size, minutes):
        return suited(SelfPlayConfig(size=size), minutes, cores=1).network.channels

    assert channels(9, 5) < channels(5, 5) == channels(7, 30) < channels(7, 600)
