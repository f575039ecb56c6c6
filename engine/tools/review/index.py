"""The index of a folder's reviews: one player's results, losses, progress and worst mistakes.

It is made from the data of the games' pages, so a game that was reviewed in an earlier run counts
without a new search. The page adds the figures up, since its reader may choose another player.
"""

import os
import unicodedata
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from engine.games.colour import Colour
from engine.tools.review.findings import PHASES, Loss
from engine.tools.review.page_data import Json


class Entry(NamedTuple):
    """A reviewed game."""

    page: Path
    summary: Json


def entry_of(page: Path, game: Json) -> Entry:
    """Keep the little that the index needs of a game on this page."""
    kept = ("number", "winner", "result", "date", "board", "hasLead")
    sides = [_side(game, colour) for colour in Colour]
    return Entry(page, {name: game[name] for name in kept} | {"sides": sides})


def player_key(name: str) -> str:
    """A name without the differences of case, width and spacing that servers and people make."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def players_of(entries: list[Entry]) -> dict[str, str]:
    """Names by their keys, the commonest first. Each is spelt as it most often is."""
    names = Counter(side["name"] for entry in entries for side in entry.summary["sides"])
    keys = Counter(map(player_key, names.elements()))
    spellings = {player_key(name): name for name, _ in reversed(names.most_common())}
    return {key: spellings[key] for key, _ in keys.most_common()}


def describe_index(entries: list[Entry], folder: Path, player: str) -> Json:
    """The data of an index in this folder, which opens on the player with this key."""
    boards, games = {}, []
    for page, summary in sorted(entries, key=lambda entry: entry.summary["date"]):
        board = summary["board"]
        boards[board["title"]] = board
        link = quote(os.fsencode(Path(os.path.relpath(page, folder)).as_posix()))
        games.append(summary | {"board": board["title"], "link": link})
    players = [{"key": key, "name": name} for key, name in players_of(entries).items()]
    return {"player": player, "players": players, "boards": boards, "games": games}


def _side(game: Json, colour: Colour) -> Json:
    positions, player = game["positions"], game["players"][colour - Colour.BLACK]
    own = [
        n for n, each in enumerate(positions) if each["loss"] and each["turn"]["colour"] == colour
    ]
    phases = {}
    for phase in PHASES:
        losses = [positions[n]["loss"] for n in own if positions[n]["phase"] == phase]
        totals = {name: round(sum(loss[name] for loss in losses), 1) for name in Loss._fields}
        phases[phase] = {"moves": len(losses), **totals}
    return player | {
        "key": player_key(player["name"]),
        "phases": phases,
        "blunders": sum(positions[number]["loss"]["grade"] == "blunder" for number in own),
        "worst": [
            _mistake(game, each["number"]) for each in game["problems"] if each["number"] in own
        ],
    }


def _mistake(game: Json, number: int) -> Json:
    position, stones = game["positions"][number], [0] * len(game["positions"][0]["ownership"])
    for earlier in game["positions"][: number + 1]:
        for point, stone in earlier["changes"]:
            stones[point] = stone
    loss = position["loss"]
    return {
        "number": number,
        "move": position["turn"]["move"],
        "loss": loss,
        "size": round(Loss(loss["chance"] / 100, loss["points"]).size, 2),
        "stones": "".join(map(str, stones)),
    }
