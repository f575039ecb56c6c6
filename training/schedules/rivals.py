"""The networks that a run plays `against`: files, and other runs, which may still be training."""

from pathlib import Path

from engine.errors import MiaiError
from engine.games.game import Game
from engine.networks.files import WeightsFile
from engine.networks.loading import open_network, silent
from engine.play.evaluator import check_fit
from training.schedules.coach import BEST
from training.schedules.ladder import GENERATIONS


class Rivals:
    """Each is named by its path."""

    def __init__(self, paths: tuple[str, ...], blank: Game) -> None:
        self._paths = [Path(path) for path in paths]
        for name in self.current():
            network = open_network(Path(name), "cpu", "fp32")
            try:
                check_fit(network.contract, blank)
            except MiaiError as error:
                raise MiaiError(f"cannot play against {name}: {error}") from None

    def current(self) -> list[str]:
        return [str(path / BEST if path.is_dir() else path) for path in self._paths]

    def snapshots(self) -> list[str]:
        found = (sorted(path.glob(f"{GENERATIONS}/*.onnx")) or [path] for path in self._paths)
        return [str(path / BEST if path.is_dir() else path) for files in found for path in files]


def read_model(name: str) -> bytes:
    try:
        return WeightsFile(Path(name), silent).model
    except MiaiError as error:
        raise MiaiError(f"cannot load {name}: {error}") from None
