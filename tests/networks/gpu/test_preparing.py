"""GTP has the network plan for a board before any clock runs."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from engine.protocols.gtp import standard
from engine.protocols.gtp.go import GoSession
from engine.protocols.gtp.hex import HexSession


@pytest.mark.parametrize(
    ("kind", "shapes"), [(GoSession, [(9, 7)]), (HexSession, [(9, 7), (7, 9)])]
)
def test_boardsize_prepares_the_network(kind, shapes, monkeypatch):
    def empty_board(session, width, height):  # a real one would compile its kernels
        return SimpleNamespace(width=width, height=height, transposes_for_white=kind is HexSession)

    monkeypatch.setattr(kind, "_empty_board", empty_board)
    for name in ("Log", "Recorder"):
        monkeypatch.setattr(f"engine.protocols.gtp.session.{name}", Mock())
    session = kind(*(Mock() for _ in range(6)))
    session.player.network.contract.sizes = ()
    standard.boardsize(session, 9, 7)
    assert [call.args for call in session.player.network.prepare.call_args_list] == shapes
