"""Commands about the engine itself."""

from __future__ import annotations

from engine.protocols.gtp.registry import command
from engine.protocols.gtp.session import Session


@command()
def protocol_version(session: Session) -> str:
    return "2"


@command()
def name(session: Session) -> str:
    return session.settings.name


@command()
def version(session: Session) -> str:
    return session.settings.version


@command()
def known_command(session: Session, name: str) -> str:
    return "true" if name in session.commands else "false"


@command()
def list_commands(session: Session) -> str:
    return "\n".join(sorted(session.commands))


@command("quit")
def quit_(session: Session) -> None:
    session.has_quit = True


@command("stop", "kgs-game_over", "cgos-gameover")
def stop(session: Session, *ignored: str) -> None:
    """Any line ends an analysis. This one ends pondering too."""
    session.playing_as = None


@command()
def clear_cache(session: Session) -> None:
    """With a seed, what follows then depends on nothing that came before."""
    session.player.forget(reseed=session.player_settings.seed is not None)
