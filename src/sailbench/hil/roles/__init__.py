"""The asyncio shells that put each core in a process of its own."""
