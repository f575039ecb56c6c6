"""Bytes to text."""

import codecs
import re


def decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeError:
        declared = re.search(rb"CA\[([\w-]+)\]", data)
    try:
        return data.decode(declared[1].decode() if declared else "latin-1")
    except (LookupError, ValueError):
        return data.decode("latin-1")
