"""A run's recording: an MCAP file with a JSON schema for each channel and msgpack messages.

The header and the end of a run are JSON, in the metadata records named below.
"""

HEADER_RECORD, END_RECORD = "sailbench.header", "sailbench.end"
MAGIC = b"\x89MCAP0\r\n"
