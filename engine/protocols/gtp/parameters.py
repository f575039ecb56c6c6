"""KataGo's commands that read and change the settings, under the keys of its config file."""

from __future__ import annotations

import difflib
import json
from collections.abc import Mapping
from typing import Any

from engine.errors import MiaiError
from engine.networks.choices import usual_cpu_threads
from engine.protocols.findings import model_fields
from engine.protocols.gtp.registry import command
from engine.protocols.gtp.session import Session
from engine.startup import katago_keys


@command("kata-list-params")
def list_params(session: Session) -> str:
    return " ".join(_values(session))


@command("kata-get-params")
def get_params(session: Session) -> str:
    return json.dumps(_values(session), separators=(",", ":"))


@command("kata-get-param")
def get_param(session: Session, name: str) -> str:
    values = _values(session)
    if name not in values:
        raise _unknown(name, values)
    return katago_keys.as_text(values[name])


@command("kata-set-param")
def set_param(session: Session, name: str, text: str = "") -> None:
    _change(session, {name: text})


@command("kata-set-params")
def set_params(session: Session, first_word: str, *more: str) -> None:
    try:
        pairs = json.loads(" ".join([first_word, *more]))
    except (ValueError, RecursionError):
        pairs = None
    if not isinstance(pairs, dict):
        raise MiaiError("syntax error: the parameters must be a JSON object")
    _change(session, {name: katago_keys.as_text(value) for name, value in pairs.items()})


@command("kata-get-models")
def get_models(session: Session) -> str:
    return json.dumps(model_fields(session.player), separators=(",", ":"))


def _values(session: Session) -> dict[str, Any]:
    threads = session.player_settings.threads or usual_cpu_threads()
    return katago_keys.values(session.player_settings) | {"numSearchThreads": threads}


def _change(session: Session, texts: Mapping[str, str]) -> None:
    """Change all or nothing. Only what depends on the network waits for it to load."""
    old = session.player_settings
    new, unheeded = katago_keys.changed(old, texts)
    for name in unheeded:
        if name not in katago_keys.FIXED:
            raise _unknown(name, _values(session))
        raise MiaiError(f"{name} can only be {katago_keys.as_text(katago_keys.FIXED[name])}")
    if new.playout_doubling_advantage:  # LizzieYzy sets 0 at every start
        from engine.evaluation.network import check_advantage

        check_advantage(session.player.network.contract, new.playout_doubling_advantage)
    if new.human_profile != old.human_profile:
        if new.human_profile and not session.player.takes_profile:
            raise MiaiError("humanSLProfile needs a human-style network: see -human-model")
        session.player.analyst.imitate(new.human_profile)
    vars(old).update(vars(new))  # in place, since the player shares it


def _unknown(name: str, known: Mapping[str, Any]) -> MiaiError:
    similar = difflib.get_close_matches(name[:80], known, 1)
    advice = f"did you mean {similar[0]}?" if similar else "choose from kata-list-params"
    return MiaiError(f"unknown parameter {name[:40]!r}: {advice}")
