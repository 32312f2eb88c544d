"""What has been told, and what still waits for each receiver.

It is kept beside the store and not in it, since a store that cannot be written is one of the
things to tell. Two files are overwritten in turn and in place: a full disk still takes that, and
a power cut can spoil only the newer.
"""

import os
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from daemon.alerts.message import Alert
from daemon.settings.alerts import Receiver

_FILE_NAMES = "alerts.0", "alerts.1"
_RESERVED_BYTES = 128 * 1024


@dataclass(slots=True)
class Outbox:
    waiting: list[Alert] = field(default_factory=list)
    mark: int | None = None
    """Of its receiver's URL: enough to tell a few apart, and too little to give a password away."""

    def add(self, alert: Alert, in_flight: int) -> None:
        """Alerts about one subject are joined, so an outbox stays small however long it waits."""
        for place, old in enumerate(self.waiting[in_flight:], in_flight):
            if (old.subject, old.is_clear) == (alert.subject, alert.is_clear):
                latest = alert if alert.time >= old.time else old
                self.waiting[place] = replace(latest, count=old.count + alert.count)
                return
        self.waiting.append(alert)


@dataclass(slots=True)
class Ledger:
    """Fields may be added, with a default, but never renamed."""

    floor: int
    """An episode that ended at or before this time is not news."""
    episodes: dict[str, int | None] = field(default_factory=dict)
    """Those told, each with its end."""
    channels: set[str] = field(default_factory=set)
    """Those told to be dead."""
    faults: dict[str, str] = field(default_factory=dict)
    """Those told, each with its words."""
    outboxes: dict[str, Outbox] = field(default_factory=dict)

    def hand_over(self, receivers: Sequence[Receiver]) -> dict[str, Outbox]:
        """Give each receiver its outbox, and return those that are nobody's now.

        A name changes when a line is put above it, and a URL when it is mended. So an outbox goes
        by both, or else by the URL, or else to the first new URL of the same kind.
        """
        left, self.outboxes = self.outboxes, {}
        marks = {
            one.name: zlib.crc32(one.url.get_secret_value().encode()) & 0xFFFF for one in receivers
        }
        tests: tuple[Callable[[str, str], bool], ...] = (
            lambda old, new: old == new and left[old].mark == marks[new],
            lambda old, new: left[old].mark == marks[new],
            lambda old, new: old.split()[-1] == new.split()[-1],
        )
        found: dict[str, Outbox] = {}
        for is_same in tests:
            for new in (name for name in marks if name not in found):
                if old := next((old for old in left if is_same(old, new)), None):
                    found[new] = left.pop(old)
        for name, mark in marks.items():
            self.outboxes[name] = Outbox(found[name].waiting if name in found else [], mark)
        return left


_LEDGER = TypeAdapter(Ledger)


def dump(ledger: Ledger) -> bytes:
    return _LEDGER.dump_json(ledger)


class LedgerFiles:
    """Its methods block."""

    def __init__(self, folder: Path) -> None:
        self._paths = [folder / name for name in _FILE_NAMES]
        self._turn = 0

    def read(self) -> Ledger | None:
        found = []
        for path in self._paths:
            with suppress(OSError, zlib.error, ValidationError):
                data = zlib.decompress(path.read_bytes())
                found.append((int.from_bytes(data[:8]), _LEDGER.validate_json(data[8:])))
        self._turn, ledger = max(found, key=lambda one: one[0], default=(0, None))
        return ledger

    def write(self, dumped: bytes) -> None:
        for path in self._paths:
            with suppress(OSError), path.open("ab") as file:  # it is tried again next time
                file.write(bytes(max(0, _RESERVED_BYTES - file.tell())))
        turn = self._turn + 1
        with self._paths[turn % 2].open("r+b") as file:
            file.write(zlib.compress(turn.to_bytes(8) + dumped))
            file.flush()
            os.fsync(file.fileno())
        self._turn = turn
