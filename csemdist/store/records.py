"""Records: JSON that may hold arrays, with a checksum. Nothing in a store is a pickle.

A record is a line with the CRC-32 of all that follows, and then a line of JSON. The bytes of its arrays come after that
line, and the JSON gives the offset of each. Format 1 has them within the JSON, in base64.
"""

import base64
import json
import math
import zlib
from typing import Any

import numpy as np


def encode(record: Any) -> bytes:
    """Write a record."""
    buffers, size = list[bytes](), 0

    def plain(value: Any) -> Any:
        nonlocal size
        if isinstance(value, np.generic):
            return value.item()
        if value.dtype.kind in "OTU":
            return {"dtype": "text", "shape": value.shape, "values": value.ravel().tolist()}
        buffers.append(value.tobytes())
        size += value.nbytes
        return {"dtype": value.dtype.str, "shape": value.shape, "offset": size - value.nbytes}

    header = json.dumps(record, default=plain, separators=(",", ":")).encode()
    parts, checksum = [header, b"\n", *buffers] if buffers else [header], 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([b"%08x\n" % checksum, *parts])


def decode(content: bytes) -> Any:
    """Read a record of any format back, or give None if its writing was cut short."""
    body = memoryview(content)[9:]
    if not body or content[:9] != b"%08x\n" % zlib.crc32(body):
        return None
    end = content.find(b"\n", 9) % (len(content) + 1)

    def array(entry: dict[str, Any]) -> Any:
        if entry.keys() == {"dtype", "shape", "offset"}:
            values = np.frombuffer(content, entry["dtype"], math.prod(entry["shape"]), end + 1 + entry["offset"])
        elif entry.keys() != {"dtype", "shape", "values"}:
            return entry
        elif entry["dtype"] == "text":
            values = np.array(entry["values"], object)
        else:
            values = np.frombuffer(base64.b64decode(entry["values"]), entry["dtype"])
        return values.reshape(entry["shape"]).copy()

    return json.loads(content[9:end], object_hook=array)
