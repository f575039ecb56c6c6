"""The networks that a user can ask for by name: fetching them, and remembering a default.

Only `fetch` reaches the internet. See docs/players/networks.md for the evidence behind the advice.
"""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from engine.errors import MiaiError
from engine.storage import write_atomically

DATA_VARIABLE, MIRROR_VARIABLE = "MIAI_DATA_DIR", "MIAI_NETWORKS_URL"
SHIPPED = "shipped"  # the name of Miai's own network, which needs no fetching
DEFAULT_FORMAT = 1
MAX_DEFAULT_BYTES = 1 << 16

_REPOSITORY = (
    "https://raw.githubusercontent.com/lightvector/KataGo/"
    "6a1fc5de9fc253723ac475a0683bf0b9d9b7bd19/cpp/tests/models"
)
_RELEASES = "https://github.com/lightvector/KataGo/releases/download"
TERMS = {
    "MIT": "https://github.com/lightvector/KataGo/blob/master/LICENSE",
    "KataGo's": "https://katagotraining.org/network_license/",
}
_SEARCH_SECONDS = 1e-4  # of a visit, apart from the network
_TIMEOUT_SECONDS = 30  # of silence
_CHUNK_BYTES = 1 << 16
_PROGRESS_STYLE: dict[str, Any] = {"unit": "B", "unit_scale": True, "leave": False, "disable": None}


class Listing(NamedTuple):
    """One network of the catalogue."""

    name: str
    purpose: str
    cost: float  # the time of an evaluation on 19x19, in those of `trial.probe_speed`
    least_speed: float | None  # the visits a second from which it is advised, if it ever is
    terms: str  # a key of TERMS
    source: str  # the address that the file lies under
    file: str
    size: int  # in bytes
    sha256: str

    @property
    def path(self) -> Path:
        """Where the file is kept, once it has been fetched."""
        return data_folder() / "networks" / self.file

    def speed(self, probe_speed: float) -> float:
        """Estimate the visits a second, given what `trial.probe_speed` has measured."""
        return 1 / (self.cost / probe_speed + _SEARCH_SECONDS)

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


# The weakest first. A name that has been released keeps its file for ever.
_LISTINGS = (
    Listing(
        name="b6c96",
        purpose="Quick games and reviews on the slowest computers",
        cost=0.15,
        least_speed=0,
        terms="MIT",
        source=_REPOSITORY,
        file="g170-b6c96-s175395328-d26788732.bin.gz",
        size=3_827_339,
        sha256="f5d32604e3675c480c7c8f6aa579a1ea857135628a0afccc8fa56330fbacd38d",
    ),
    Listing(
        name="b10c128",
        purpose="Strong play and fast reviews on any computer",
        cost=0.4,
        least_speed=5,
        terms="MIT",
        source=_REPOSITORY,
        file="g170e-b10c128-s1141046784-d204142634.bin.gz",
        size=11_138_361,
        sha256="1a8e05a4ea3fca20dab79410cbb566c760767fcdd2fa0b701cfe259a84cc8b04",
    ),
    Listing(
        name="b10c384",
        purpose="Much better judgement a visit, for a recent CPU or any GPU",
        cost=5.5,
        least_speed=10,
        terms="KataGo's",
        source=f"{_RELEASES}/v1.17.1",
        file="b10c384h6nbttflrs.bin.gz",
        size=38_245_488,
        sha256="0ba27eced5180b3e3d0b898b280c541112989765e789d1eb6cd0d31b2b2c1229",
    ),
    Listing(
        name="b10c512",
        purpose="Deep analysis on a GPU",
        cost=14,
        least_speed=100,
        terms="KataGo's",
        source=f"{_RELEASES}/v1.17.1",
        file="b10c512h8nbt3tflrs-fson-silu-rsnh.bin.gz",
        size=94_281_753,
        sha256="c04db4a503721d948bb720324f3cbdac6088cc9eb243632f020e4b6846f58995",
    ),
    Listing(
        name="b11c768",
        purpose="The deepest analysis, on a fast GPU",
        cost=30,
        least_speed=200,
        terms="KataGo's",
        source=f"{_RELEASES}/v1.17.1",
        file="b11c768h12nbt3tflrs-fson-silu.bin.gz",
        size=211_660_960,
        sha256="1881600caab9e9d85a3dd6a019e9b8e7d2c237b5f984e13ed49a8645be3077c6",
    ),
    Listing(
        name="human",
        purpose="Plays as people do, from 20 kyu to 9 dan",
        cost=4,
        least_speed=None,
        terms="KataGo's",
        source=f"{_RELEASES}/v1.15.0",
        file="b18c384nbt-humanv0.bin.gz",
        size=99_066_230,
        sha256="637746e44f0efe00ad1245a50aa9bbf0716efe364c43965ead97bd6835d84ab5",
    ),
)
CATALOGUE = {listing.name: listing for listing in _LISTINGS}


def data_folder() -> Path:
    """Where fetched networks and the default live. Unlike the cache, it cannot be rebuilt."""
    return Path(os.environ.get(DATA_VARIABLE) or platformdirs.user_data_dir("miai", False))


def recommended(probe_speed: float) -> Listing:
    """The strongest network that is fast enough for a few seconds a move."""
    return next(
        listing
        for listing in reversed(CATALOGUE.values())
        if listing.least_speed is not None and listing.speed(probe_speed) >= listing.least_speed
    )


def fetched(name: str) -> Path:
    """The file of a name in the catalogue. Raises MiaiError if it has not been fetched."""
    if not os.path.isfile(path := CATALOGUE[name].path):  # noqa: PTH113 (it never raises)
        raise MiaiError(f"the network {name} has not been fetched: run `miai networks get {name}`")
    return path


def fetch(listing: Listing) -> bool:
    """Download a network, unless a whole copy is here already. Returns whether it had to."""
    path = listing.path
    try:
        is_here = path.is_file() and path.stat().st_size == listing.size
        if is_here and listing.matches(path.read_bytes()):
            return False
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, _download(listing))  # from memory, so a kill leaves no part of it
    except OSError as error:
        raise MiaiError(f"cannot write {path}: {error.strerror}") from None
    return True


def _download(listing: Listing) -> bytes:
    import requests  # slow to import
    from tqdm import tqdm
    from urllib3.exceptions import HTTPError

    source = os.environ.get(MIRROR_VARIABLE, "").strip() or listing.source
    address, content = f"{source.rstrip('/')}/{listing.file}", bytearray()
    # The bytes are taken as they come, since some servers call a .gz file's packing their own.
    headers = {"Accept-Encoding": "identity"}
    try:
        with requests.get(address, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS) as reply:
            reply.raise_for_status()
            with tqdm(desc=listing.name, total=listing.size, **_PROGRESS_STYLE) as bar:
                while len(content) <= listing.size and (chunk := reply.raw.read(_CHUNK_BYTES)):
                    content += chunk
                    bar.update(len(chunk))
    except requests.HTTPError:
        cause = f"the server answers {reply.status_code}"
    except ValueError:
        cause = "it is not an http or https address"
    except requests.exceptions.SSLError:
        cause = "no secure connection could be made"
    except OSError:
        cause = "the server cannot be reached"
    except HTTPError:
        cause = "the connection broke"
    else:
        if listing.matches(whole := bytes(content)):
            return whole
        cause = "what came has the wrong checksum"
    shown = re.sub(r"//[^/]*@", "//", address)  # less a mirror's password
    raise MiaiError(f"cannot fetch {shown}: {cause}. To do it by hand, save it as {listing.path}")


def default_weights() -> str | None:
    """The user's choice for Go, if any: a name in the catalogue, or the path of a file."""
    path = _default_path()
    try:
        with path.open("rb") as file:
            stored = json.loads(file.read(MAX_DEFAULT_BYTES))
        if stored["format"] != DEFAULT_FORMAT:
            raise MiaiError(f"{path} is from a later version: upgrade Miai, or delete it")
        if isinstance(choice := stored["go"], str):
            return None if choice == SHIPPED else choice
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise MiaiError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise MiaiError(f"{path} is damaged: choose a network again with `miai networks use`")


def store_default(choice: str) -> None:
    """Remember a name in the catalogue, an absolute path, or SHIPPED."""
    path = _default_path()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps({"format": DEFAULT_FORMAT, "go": choice}).encode())
    except OSError as error:
        raise MiaiError(f"cannot write {path}: {error.strerror}") from None


def _default_path() -> Path:
    return data_folder() / "default.json"
