"""Reviewing files: each game in turn, then the file's record and page, and last the indexes."""

import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from engine.errors import MiaiError
from engine.games.go.rules import Rules
from engine.play.analyst import Analyst
from engine.records.reader import Record
from engine.tools.review import files, index, page
from engine.tools.review.annotate import annotate, synopsis
from engine.tools.review.life_and_death import find_fates, suspects
from engine.tools.review.page_data import Json, describe
from engine.tools.review.positions import main_line_of
from engine.tools.review.problems import make_problems, most_searches
from engine.tools.review.study import Effort, study

SAVE_SECONDS = 300  # between saves of a collection, so that a crash costs little
NAMES_TOLD = 5  # when the player asked for is not found


class Audience(Protocol):
    """Whoever follows a run."""

    def say(self, line: str) -> None: ...

    def complain(self, line: str) -> None: ...

    def progress(self, title: str, steps: int) -> AbstractContextManager[Callable[[], object]]:
        """Gives what to call after each step."""


@dataclass
class Reviewer:
    """Reviews files. A bad file or game costs only itself; errors of `analyst_for` pass through."""

    analyst_for: Callable[[str], Analyst | None]  # by the game's name; None if it is not wanted
    effort: Effort
    rules: Rules  # where a record states none
    settings: str  # a checksum of all that findings depend on: a review that has it is kept
    audience: Audience
    _indexes: dict[Path, list[index.Entry]] = field(default_factory=dict)  # by their folders

    def review_files(self, jobs: Iterable[files.Job], player: str | None = None) -> None:
        """Review these files. However that ends, the games that are done are saved and indexed."""
        try:
            for job in jobs:
                for collection in files.read_job(job, self.audience.complain, self.audience.say):
                    self._review_collection(collection)
        finally:
            self._save_indexes(player)

    def _review_collection(self, collection: files.Collection) -> None:
        original = files.words([record.root for record in collection.records])
        try:
            files.check_folder(collection.folder)  # better known before the search than after
            targets = files.choose_targets(collection, original)
        except MiaiError as error:
            self.audience.complain(str(error))
            return
        done = files.finished_games(targets, collection, self.settings)
        kept, due = len(done), time.monotonic() + SAVE_SECONDS
        try:
            for record in collection.records:
                title = collection.name_of(record)
                if record.number not in done and (game := self._review_game(record, title)):
                    done[record.number] = files.Finished(record.root, game)
                if record.number in done:
                    self._tell(title, done[record.number].game)
                if len(done) > kept and time.monotonic() > due:
                    self._save(collection, original, done)
                    due = time.monotonic() + SAVE_SECONDS
        finally:
            saved = self._save(collection, original, done) if len(done) > kept else targets
            if done and saved:
                verb = "Wrote" if len(done) > kept else "Up to date:"
                self.audience.say(f"{verb} {saved.record} and {saved.page}")
            if done and saved and collection.index_folder:
                entries = (index.entry_of(saved.page, done[n].game) for n in sorted(done))
                self._indexes.setdefault(collection.index_folder, []).extend(entries)

    def _review_game(self, record: Record, title: str) -> Json | None:
        """Writes the review into the record, and returns it for the page."""
        try:
            line = main_line_of(record.root, self.rules)
        except MiaiError as error:
            return self._give_up(title, error)
        game = line.positions[0].game
        if (analyst := self.analyst_for(game.name)) is None:
            kind = game.name.title()
            return self._give_up(title, f"it is a game of {kind}: change --weights or --game")
        try:
            with self.audience.progress(title, self.effort.searches(line)) as searched:
                review = study(analyst, line, self.effort, searched)
            with self.audience.progress("Reading groups", len(suspects(analyst, review))) as solved:
                fates = find_fates(analyst, review, self.effort, solved)
            with self.audience.progress("Making problems", most_searches(review)) as searched:
                problems = make_problems(analyst, review, fates, self.effort, searched)
        except MiaiError as error:  # such as a board that the network cannot play
            return self._give_up(title, error)
        described = describe(review, fates, problems) | {
            "number": record.number,
            "settings": self.settings,
            "synopsis": synopsis(review),
            "assumptions": record.assumptions(game),
        }
        annotate(record.root, review, fates)
        return described

    def _tell(self, title: str, game: Json) -> None:
        if game["fault"]:
            self.audience.complain(f"cannot review all of {title}: {game['fault']}")
        self.audience.say(f"{title}: {game['synopsis']}")
        for sentence in game["assumptions"]:
            self.audience.say(f"  {sentence}")

    def _give_up(self, title: str, cause: object) -> Json | None:
        self.audience.complain(f"cannot review {title}: {cause}")
        return None

    def _save(
        self, collection: files.Collection, original: list[str], done: dict[int, files.Finished]
    ) -> files.Targets | None:
        """Returns where the review is, if it could be saved."""
        roots = [done.get(record.number, record).root for record in collection.records]
        games = [done[number].game for number in sorted(done)]
        try:
            # Chosen anew, since the user may have written in an earlier review during the search.
            targets = files.choose_targets(collection, original)
            files.save(targets, roots, page.render(games, collection.title))
        except MiaiError as error:
            self.audience.complain(str(error))
            return None
        return targets

    def _save_indexes(self, player: str | None) -> None:
        wanted = index.player_key(player or "")
        everyone = index.players_of(
            [each for entries in self._indexes.values() for each in entries]
        )
        if player and everyone and wanted not in everyone:
            names = ", ".join(map(repr, list(everyone.values())[:NAMES_TOLD]))
            self.audience.complain(f"no game has a player {player!r}: the commonest are {names}")
        for folder, entries in self._indexes.items():
            players = index.players_of(entries)
            key = wanted if wanted in players else next(iter(players))
            data = index.describe_index(entries, folder, key)
            try:
                path = files.save_index(folder, page.render_index(data, folder.resolve().name))
            except MiaiError as error:
                self.audience.complain(str(error))
            else:
                self.audience.say(f"Wrote {path}, the index of the games of {players[key]!r}")
