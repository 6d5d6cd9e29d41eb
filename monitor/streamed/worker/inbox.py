"""What Faust has fetched for one partition, waiting its turn."""

import asyncio
from contextlib import suppress

from aiokafka import ConsumerRecord

Fetch = list[ConsumerRecord]
"""Messages that follow each other in the log, with none left out."""

_FULL_BYTES = 500_000


class Inbox:
    """Fetches that wait are joined, so a busy partition stores fewer and larger batches."""

    def __init__(self) -> None:
        self._fetches: list[Fetch] = []
        self._bytes = 0
        self._has_mail, self._has_room = asyncio.Event(), asyncio.Event()

    def __bool__(self) -> bool:
        return bool(self._fetches)

    async def put(self, fetch: Fetch) -> None:
        """Waits while it is full, which holds Faust back and bounds the memory."""
        while self._bytes >= _FULL_BYTES:
            self._has_room.clear()
            await self._has_room.wait()
        if self._fetches and self._fetches[-1][-1].offset + 1 == fetch[0].offset:
            self._fetches[-1] += fetch
        else:
            self._fetches.append(fetch)
        # Even a tombstone takes memory.
        self._bytes += sum(len(message.value or b"") + 50 for message in fetch)
        self._has_mail.set()

    async def wait(self, timeout_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._has_mail.wait()

    def take_all(self) -> list[Fetch]:
        fetches, self._fetches, self._bytes = self._fetches, [], 0
        self._has_mail.clear()
        self._has_room.set()
        return fetches
