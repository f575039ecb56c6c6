"""Adding to a user's record in such a way that the additions can be taken out again.

A node that we touch gets a receipt, such as MIAI[1 new SBKV=9ae0daaf C=1c291ca3]: the format,
"new" if the node itself is ours, and a checksum of each value added. Whatever the user has changed
since no longer matches its checksum, and so has become theirs.
"""

import zlib

from engine.errors import MiaiError
from engine.records.tree import Node

RECEIPT = "MIAI"
FORMAT = "1"
NEW = "new"
GAP = "\n\n"  # between the user's comment and ours


def add_property(node: Node, name: str, value: str) -> None:
    """Add a property, unless the node has it already."""
    if name not in node.properties:
        node.properties[name] = [value]
        _note(node, _entry(name, value))


def add_comment(node: Node, line: str) -> None:
    if "C" in node.properties:
        node.properties["C"][0] += GAP + line
    else:
        node.properties["C"] = [line]
    _note(node, _entry("C", line))


def add_move(node: Node, name: str, text: str) -> Node:
    """Start a new last variation. One of the user's with the same move is left as it is."""
    child = node.add_child(**{name: text})
    _note(child, NEW)
    return child


def remove_notes(root: Node) -> None:
    """Take Miai's notes out of a record.

    A line of ours stays as far as the user has written in it, or if it is now the main line.
    """
    main_line, spent = set(root.main_line()), set()
    for node in reversed(list(root.walk())):  # children before their parents
        node.children = [child for child in node.children if child not in spent]
        if RECEIPT not in node.properties:
            continue
        entries = _take_receipt(node)
        _remove_values(node, entries)
        is_bare = len(node.properties) == 1 and not node.children
        if NEW in entries and is_bare and node not in main_line:
            spent.add(node)


def _entry(name: str, value: str) -> str:
    return f"{name}={zlib.crc32(value.encode(errors='replace')):08x}"


def _note(node: Node, entry: str) -> None:
    node.properties[RECEIPT] = [f"{node.get(RECEIPT, FORMAT)} {entry}"]


def _take_receipt(node: Node) -> set[str]:
    version, *entries = node.properties.pop(RECEIPT)[0].split() or [FORMAT]
    if version != FORMAT:
        raise MiaiError(f"its review has format {version[:20]!r}, not {FORMAT}: upgrade Miai")
    return set(entries)


def _remove_values(node: Node, entries: set[str]) -> None:
    if "C" in node.properties:
        _remove_comments(node, entries)
    for name, values in list(node.properties.items()):
        if len(values) == 1 and _entry(name, values[0]) in entries:
            del node.properties[name]


def _remove_comments(node: Node, entries: set[str]) -> None:
    kept: list[str] = []
    for line in node.get("C").split("\n"):
        if _entry("C", line) not in entries:
            kept.append(line)
        elif kept and not kept[-1]:
            kept.pop()  # the gap
    if kept:
        node.properties["C"][0] = "\n".join(kept)
    else:
        del node.properties["C"]
