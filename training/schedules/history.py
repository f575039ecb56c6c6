"""A run's measurements so far, as a JSON file that states its format."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from engine.errors import MiaiError
from engine.storage import write_atomically

FORMAT_VERSION = 1

Entry = TypeVar("Entry")


class History(NamedTuple):
    path: Path
    entries: str  # the key of their list

    def read(self, parse: Callable[[dict[str, Any]], Entry]) -> list[Entry]:
        if not self.path.exists():
            return []
        try:
            contents = json.loads(self.path.read_bytes())
            if (version := contents[f"miai.{self.path.stem}"]) != FORMAT_VERSION:
                raise MiaiError(f"{self.path} has {self.path.stem} format {version}: upgrade Miai")
            return [parse(entry) for entry in contents[self.entries]]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise self.damaged() from None

    def write(self, entries: list[dict[str, Any]]) -> None:
        contents = {f"miai.{self.path.stem}": FORMAT_VERSION, self.entries: entries}
        write_atomically(self.path, json.dumps(contents, indent=1).encode())

    def damaged(self) -> MiaiError:
        return MiaiError(f"{self.path} is damaged: delete it to rate the run afresh")
