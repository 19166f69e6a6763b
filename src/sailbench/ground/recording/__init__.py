"""A run's recording: an MCAP file with a JSON schema for each channel and msgpack messages.

The header and the end of a run are JSON, in the metadata records named below. Each record has the text under
"json", and its checksum under "crc32", which a reader does not require.
"""

import zlib

HEADER_RECORD, END_RECORD = "sailbench.header", "sailbench.end"
MAGIC = b"\x89MCAP0\r\n"


def checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"
