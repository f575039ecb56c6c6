"""Framing a reply, whole or as a stream of lines."""

import sys

from engine.protocols.streams import Output


class Reply:
    def __init__(self, output: Output, command_id: str) -> None:
        self._output, self._id = output, command_id
        self._is_streaming = False

    def stream(self, line: str = "") -> None:
        """Commit to success and send a line at once. The first call may have none."""
        header = "" if self._is_streaming else f"={self._id}\n"
        self._is_streaming = True
        self._output.write(header + (line and line + "\n"))

    def succeed(self, text: str) -> None:
        if self._is_streaming:
            self._output.write((text and text + "\n") + "\n")
        else:
            # An empty line would end the reply, but its first line may be empty.
            first, *others = text.split("\n")
            self._output.write("\n".join([f"={self._id} {first}", *filter(None, others)]) + "\n\n")

    def fail(self, cause: str) -> None:
        cause = " ".join(cause.split())
        if self._is_streaming:  # too late for a question mark
            print(f"Miai: {cause}", file=sys.stderr)
            self._output.write("\n")
        else:
            self._output.write(f"?{self._id} {cause}\n\n")
