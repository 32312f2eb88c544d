"""Polled samples that the store has not taken yet: bounded, and mirrored to a file if it can be.

The file is a row of frames, each a length, a CRC-32 and a batch. A crash may cut the last short.
"""

import os
import struct
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from daemon.store.database import sync_folder
from daemon.store.events import DaemonEvent
from daemon.store.packing import pack_batch, unpack_batch
from daemon.store.sharing import share_with_group
from daemon.store.site_files import Version
from drivers.sample import Sample

FILE_NAME = "backlog.bin"
_FRAME = struct.Struct("<II")
_OVERHEAD = 300
"""About what Python spends on holding one batch, in bytes."""


@dataclass(frozen=True, slots=True)
class Batch:
    """All that the daemon learnt after `after`, up to and including `through`, oldest first.

    `version` is a site file that applies from the batch's start. `follows_loss` says that the
    batches before it did not fit into the backlog.
    """

    after: int
    through: int
    samples: Sequence[Sample] = ()
    events: tuple[DaemonEvent, ...] = ()
    version: Version | None = None
    follows_loss: bool = False


class Backlog:
    def __init__(self, folder: Path, limit: int) -> None:
        self.limit = limit
        self.size = 0
        self.is_losing = False
        self._path = folder / FILE_NAME
        self._packed: deque[tuple[int, bytes]] = deque()
        self._fresh: list[Batch] = []
        self._filed_through = -1
        self._file_size = 0
        with suppress(OSError):
            for data in _frames(self._path.read_bytes()):
                self._filed_through = _unpack(data).through
                self._hold(self._filed_through, data)
                self._file_size += _FRAME.size + len(data)

    def __bool__(self) -> bool:
        return bool(self._packed or self._fresh)

    @property
    def through(self) -> int:
        if self._fresh:
            return self._fresh[-1].through
        return self._packed[-1][0] if self._packed else -1

    def add(self, batch: Batch) -> None:
        self._fresh.append(batch)

    def oldest(self, samples: int) -> list[Batch]:
        """At least one batch, and more until they hold so many samples."""
        found: list[Batch] = []
        for source in (_unpack(data) for _, data in self._packed), self._fresh:
            for batch in source:
                found.append(batch)
                samples -= 1 + len(batch.samples)
                if samples <= 0:
                    return found
        return found

    def forget(self, through: int) -> None:
        """The store has these."""
        while self._packed and self._packed[0][0] <= through:
            self._drop_oldest()
        self._fresh = [batch for batch in self._fresh if batch.through > through]
        if not self:
            self.is_losing = False

    def pack(self) -> None:
        """Make the batches small, since they will wait. Past the limit the oldest samples go."""
        for batch in self._fresh:
            self._hold(batch.through, _pack(batch))
        self._fresh = []
        while self.size > self.limit and len(self._packed) > 1:
            lost, kept = (_unpack(self._drop_oldest()) for _ in range(2))
            events, version = lost.events + kept.events, kept.version or lost.version
            data = _pack(replace(kept, events=events, version=version, follows_loss=True))
            self._packed.appendleft((kept.through, data))
            self.size += len(data) + _OVERHEAD
            self.is_losing = True

    def unfiled(self) -> list[tuple[int, bytes]]:
        found = []
        for through, data in reversed(self._packed):
            if through <= self._filed_through:
                break
            found.append((through, data))
        return found[::-1]

    def file(self, batches: list[tuple[int, bytes]]) -> bool:
        """Append what `unfiled` gave, and say whether that worked. It blocks."""
        if self._file_size > 2 * self.limit:
            return False
        try:
            with self._path.open("ab") as file:
                file.truncate(self._file_size)  # an earlier attempt may have left half a frame
                for _, data in batches:
                    file.write(_FRAME.pack(len(data), zlib.crc32(data)) + data)
                file.flush()
                os.fsync(file.fileno())
                size = os.fstat(file.fileno()).st_size
            if not self._file_size:
                share_with_group(self._path)
                sync_folder(self._path.parent)
        except OSError:
            return False
        self._file_size = size
        self._filed_through = batches[-1][0] if batches else self._filed_through
        return True

    def discard_file(self) -> None:
        """For when the store has everything. A file left behind is harmless: it is all skipped."""
        if self._file_size:
            with suppress(OSError):
                self._path.unlink()
            self._file_size, self._filed_through = 0, -1

    def _hold(self, through: int, data: bytes) -> None:
        self._packed.append((through, data))
        self.size += len(data) + _OVERHEAD

    def _drop_oldest(self) -> bytes:
        _, data = self._packed.popleft()
        self.size -= len(data) + _OVERHEAD
        return data


@cache
def _heading() -> TypeAdapter[tuple[Batch, list[str]]]:
    return TypeAdapter(tuple[Batch, list[str]])


def _pack(batch: Batch) -> bytes:
    names = list(dict.fromkeys(sample.channel for sample in batch.samples))
    heading = zlib.compress(_heading().dump_json((replace(batch, samples=()), names)))
    numbers = {name: number for number, name in enumerate(names)}
    return heading + (pack_batch(batch.samples, numbers) if names else b"")


def _unpack(data: bytes) -> Batch:
    stream = zlib.decompressobj()
    batch, names = _heading().validate_json(stream.decompress(data))
    rows = unpack_batch(stream.unused_data) if names else ()
    samples = [Sample(t, names[n], None if v != v else v, quality) for t, n, v, quality in rows]
    return replace(batch, samples=samples)


def _frames(content: bytes) -> Iterator[bytes]:
    start = 0
    while start + _FRAME.size <= len(content):
        length, check = _FRAME.unpack_from(content, start)
        start += _FRAME.size + length
        data = content[start - length : start]
        if not data or len(data) < length or zlib.crc32(data) != check:
            return
        yield data
