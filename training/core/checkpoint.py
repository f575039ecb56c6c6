"""The checkpoint file: tensors and plain values only, so that loading one runs no code."""

import io
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import torch

from engine.errors import MiaiError
from engine.storage import write_atomically
from training.core.config import Config

FORMAT_KEY, FORMAT_VERSION = "miai.checkpoint", 1


class Checkpoint(NamedTuple):
    """All that a run needs to resume, beside its games."""

    command: str  # the command whose run this is
    config: Config
    trainer: dict[str, Any]  # `Trainer.state_dict`
    total_samples: int  # these two include any run that this one started from
    cpu_seconds: float

    def save(self, path: Path) -> None:
        contents = self._asdict() | {"config": asdict(self.config), FORMAT_KEY: FORMAT_VERSION}
        buffer = io.BytesIO()
        torch.save(contents, buffer)
        try:
            write_atomically(path, buffer.getvalue())
        except OSError as error:
            raise MiaiError(
                f"cannot write {path}: {error.strerror}; any earlier checkpoint is intact"
            ) from None

    @staticmethod
    def load(path: Path) -> "Checkpoint":
        contents = _read(path)
        if not isinstance(contents, dict) or FORMAT_KEY not in contents:
            raise MiaiError(f"{path} is not a Miai checkpoint")
        if contents[FORMAT_KEY] != FORMAT_VERSION:
            raise MiaiError(f"{path} has checkpoint format {contents[FORMAT_KEY]}: upgrade Miai")
        if missing := set(Checkpoint._fields) - set(contents):
            raise MiaiError(f"{path} is damaged: it has no {min(missing)}")
        contents["config"] = Config().updated(contents["config"])
        return Checkpoint(*(contents[name] for name in Checkpoint._fields))


def _read(path: Path) -> object:
    try:
        with zipfile.ZipFile(path) as archive:  # PyTorch itself ignores the checksums
            if archive.testzip():
                raise zipfile.BadZipFile
        return torch.load(path, map_location="cpu", weights_only=True)
    except OSError as error:
        raise MiaiError(f"cannot read {path}: {error.strerror or error}") from None
    except Exception:  # unpickling a foreign file can raise nearly anything
        raise MiaiError(f"{path} is damaged, or is not a Miai checkpoint") from None
