"""The errors that users cause, as opposed to bugs."""

import re

OUT_OF_MEMORY = "out of memory: free some, or give a smaller network, --memory or --threads"
# How the loader, the threads and the libraries of C++ say it.
_NO_MEMORY = re.compile(
    "failed to map segment|cannot allocate memory|failed to allocate|bad.alloc|out of memory"
    "|start new thread|pthread_create failed|paging file is too small",
    re.IGNORECASE,
)


class MiaiError(Exception):
    """Bad input. The message is one line that names the cause, and is shown with no traceback."""


class IllegalMoveError(MiaiError):
    """A move that cannot be played. The position is unchanged."""


def is_out_of_memory(error: BaseException | None) -> bool:
    """Tell whether a lack of memory lies behind an error, which a library may have reworded."""
    if error is None:
        return False
    is_plain = isinstance(error, MemoryError) or bool(_NO_MEMORY.search(str(error)))
    return is_plain or is_out_of_memory(error.__cause__ or error.__context__)
