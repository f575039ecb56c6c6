"""Reviewing one file: each of its games in turn, and then saving the record and the page."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

from engine.errors import MiaiError
from engine.games.go.rules import Rules
from engine.play.analyst import Analyst
from engine.records.reader import Record
from engine.records.tree import Node
from engine.tools.review import files, page
from engine.tools.review.annotate import annotate, synopsis
from engine.tools.review.page_data import Json, describe
from engine.tools.review.positions import main_line_of
from engine.tools.review.study import Effort, study


class Audience(Protocol):
    def say(self, line: str) -> None: ...

    def complain(self, line: str) -> None: ...

    def progress(self, title: str, steps: int) -> AbstractContextManager[Callable[[], object]]:
        """Gives what to call after each step."""


@dataclass
class Reviewer:
    """A bad file or game costs only itself. Errors of `analyst_for` pass through."""

    analyst_for: Callable[[str], Analyst | None]  # by the game's name; None if it is not wanted
    effort: Effort
    rules: Rules  # where a record states none
    audience: Audience

    def review_file(self, job: files.Job) -> None:
        for collection in files.read_job(job, self.audience.complain, self.audience.say):
            self._review_collection(collection)

    def _review_collection(self, collection: files.Collection) -> None:
        try:
            files.check_folder(collection.folder)  # better known before the search than after
        except MiaiError as error:
            self.audience.complain(str(error))
            return
        games = [record.root for record in collection.records]
        original, described = files.words(games), []
        for record in collection.records:
            which = f", game {record.number} of {collection.total}" if collection.total > 1 else ""
            if data := self._review_game(record, f"{collection.source}{which}"):
                described.append({"number": record.number, **data})
        if described:
            self._save(collection, original, games, described)

    def _review_game(self, record: Record, title: str) -> Json | None:
        """Writes the review into the record, and returns it for the page."""
        root = record.root
        try:
            line = main_line_of(root, self.rules)
        except MiaiError as error:
            return self._give_up(title, error)
        game = line.positions[0].game
        if (analyst := self.analyst_for(game.name)) is None:
            kind = game.name.title()
            return self._give_up(title, f"it is a game of {kind}: change --weights or --game")
        try:
            with self.audience.progress(title, self.effort.searches(line)) as searched:
                review = study(analyst, line, self.effort, searched)
        except MiaiError as error:  # such as a board that the network cannot play
            return self._give_up(title, error)
        if line.fault:
            self.audience.complain(f"cannot review all of {title}: {line.fault}")
        described = describe(review)  # while the variations are still the record's own
        annotate(root, review)
        self.audience.say(f"{title}: {synopsis(review)}")
        assumptions = record.assumptions(game)
        for sentence in assumptions:
            self.audience.say(f"  {sentence}")
        return described | {"assumptions": assumptions}

    def _give_up(self, title: str, cause: object) -> Json | None:
        self.audience.complain(f"cannot review {title}: {cause}")
        return None

    def _save(
        self,
        collection: files.Collection,
        original: list[str],
        games: list[Node],
        described: list[Json],
    ) -> None:
        try:
            # Only now, since the user may have written in an earlier review during the search.
            targets = files.choose_targets(collection, original)
            files.save(targets, games, page.render(described, collection.title))
        except MiaiError as error:
            self.audience.complain(str(error))
        else:
            self.audience.say(f"Wrote {targets.record} and {targets.page}")
