"""Records: JSON that may hold arrays, with a checksum. Nothing in a store is a pickle."""

import base64
import json
import zlib
from typing import Any

import numpy as np


def encode(record: Any) -> bytes:
    """Write a record as a line with its CRC-32, and then its JSON."""
    body = json.dumps(record, default=_plain, separators=(",", ":")).encode()
    return b"%08x\n%b" % (zlib.crc32(body), body)


def decode(content: bytes) -> Any:
    """Read a record back, or give None if its writing was cut short."""
    checksum, _, body = content.partition(b"\n")
    return json.loads(body, object_hook=_array) if body and checksum == b"%08x" % zlib.crc32(body) else None


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value.dtype.kind in "OTU":
        return {"dtype": "text", "shape": value.shape, "values": value.ravel().tolist()}
    return {"dtype": value.dtype.str, "shape": value.shape, "values": base64.b64encode(value.tobytes()).decode()}


def _array(entry: dict[str, Any]) -> Any:
    if entry.keys() != {"dtype", "shape", "values"}:
        return entry
    if entry["dtype"] == "text":
        return np.array(entry["values"], object).reshape(entry["shape"])
    return np.frombuffer(base64.b64decode(entry["values"]), entry["dtype"]).reshape(entry["shape"]).copy()
