"""The `networks` command lists the catalogue, fetches from it, and sets the default network."""

import argparse
import os
from contextlib import suppress
from pathlib import Path

from engine.errors import MiaiError
from engine.networks import catalogue
from engine.networks.catalogue import CATALOGUE, SHIPPED, TERMS, Listing
from engine.startup.loading import report

ROW = "{:8} {:>7} {:>9}  {:9} {:8} {}"
_MEGABYTE = 1e6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(act=_list)
    actions = parser.add_subparsers(metavar="ACTION")
    actions.add_parser("list", help="show the catalogue, with speeds on this machine (the default)")
    get = actions.add_parser("get", help="fetch a network", allow_abbrev=False)
    get.add_argument(
        "name",
        nargs="?",
        type=str.lower,
        choices=CATALOGUE,
        help="(default: the strongest that this machine runs at a few seconds a move)",
    )
    get.add_argument("--use", action="store_true", help="also make it the default")
    get.set_defaults(act=_get)
    use = actions.add_parser("use", help="make a network the default for Go")
    use.add_argument("name", metavar="NAME|FILE", help=f"{SHIPPED} goes back to Miai's own")
    use.set_defaults(act=_use)


def run(arguments: argparse.Namespace) -> int:
    arguments.act(arguments)
    return 0


def advice(probe_speed: float) -> str:
    """Say which network suits this machine, and how to get it unless it is the default."""
    best = catalogue.recommended(probe_speed)
    line = f"For this machine: {best.name}, at about {_speed(best, probe_speed)} visits a second."
    if _state(best) == "default":
        return f"{line} It is your default."
    return f"{line} To play with it:\n  miai networks get {best.name} --use"


def _list(_arguments: argparse.Namespace) -> None:
    probe_speed = _probe_speed()
    print(ROW.format("Name", "Size", "Visits/s", "Terms", "Here", "For"))
    for each in CATALOGUE.values():
        size, speed = f"{each.size / _MEGABYTE:.0f} MB", _speed(each, probe_speed)
        print(ROW.format(each.name, size, speed, each.terms, _state(each), each.purpose))
    print("\nSpeeds are estimates for 19x19. All are by David J Wu and KataGo's contributors.")
    for name, address in TERMS.items():
        print(f"{name} terms: {address}")
    try:
        print(f"The default is {catalogue.default_weights() or 'the shipped network'}.")
    except MiaiError as error:
        print(error)
    print(f"\n{advice(probe_speed)}")


def _get(arguments: argparse.Namespace) -> None:
    name = arguments.name or catalogue.recommended(_probe_speed()).name
    listing = CATALOGUE[name]
    is_new = catalogue.fetch(listing)
    print(f"{'Fetched' if is_new else 'Already fetched'} {name}: {listing.path}")
    print(f"It is by David J Wu and KataGo's contributors. Its terms: {TERMS[listing.terms]}")
    if arguments.use:
        _use(argparse.Namespace(name=name))
    elif _state(listing) != "default":
        print(f"Play with `--weights {name}`, or make it the default: miai networks use {name}")


def _use(arguments: argparse.Namespace) -> None:
    choice = arguments.name
    if (name := choice.lower()) in (SHIPPED, *CATALOGUE):
        if (choice := name) != SHIPPED:
            catalogue.fetched(name)
    else:
        choice = str(_checked_file(Path(os.path.expanduser(choice))))  # noqa: PTH111 (never raises)
    catalogue.store_default(choice)
    print(f"The default network for Go is now {choice}")


def _checked_file(path: Path) -> Path:
    """Load the file now, since a bad default would stop every later start."""
    from engine.networks.loading import open_network

    if not os.path.lexists(path):
        names = ", ".join((SHIPPED, *CATALOGUE))
        raise MiaiError(f"{path} is neither a file nor one of {names}")
    if (game := open_network(path, "cpu", "fp32").contract.game) != "go":
        raise MiaiError(f"{path} is a network for {game.title()}, and only Go has a default")
    return path.absolute()


def _probe_speed() -> float:
    from engine.networks.trial import probe_speed

    report("Measuring this machine's speed")
    return probe_speed()


def _speed(listing: Listing, probe_speed: float) -> str:
    """Round the estimate to two figures, which is more than it is good for."""
    return f"{float(f'{listing.speed(probe_speed):.2g}'):,g}"


def _state(listing: Listing) -> str:
    with suppress(MiaiError):
        catalogue.fetched(listing.name)
        with suppress(MiaiError):  # a damaged default is no reason not to list or fetch
            if catalogue.default_weights() == listing.name:
                return "default"
        return "yes"
    return "no"
