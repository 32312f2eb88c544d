"""The one place that reads the PC's clocks. Everything else is handed a time, or a clock."""

import ctypes
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from drivers.sample import Clock

_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised


class _Timex(ctypes.Structure):
    """The start of Linux's `struct timex`. With `modes` 0, the call only reads."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        ("errors", ctypes.c_long * 4),
        ("status", ctypes.c_int),
        ("constants", ctypes.c_long * 3),
        ("seconds", ctypes.c_long),
        ("rest", ctypes.c_long * 64),
    )


def now() -> int:
    return time.time_ns() // 1_000_000


def since_boot() -> int:
    """Nobody can set this clock, and it runs on while the PC is suspended."""
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000


def synchronised_time() -> int | None:
    """The kernel's time, to the second, if a time service stands behind it.

    Setting the clock by hand ends that at once, until the service has had its say again.
    """
    timex = _Timex()
    state = ctypes.CDLL(None).adjtimex(ctypes.byref(timex))
    return timex.seconds * 1000 if 0 <= state < _TIME_ERROR else None


def boot_number() -> int:
    """The same for as long as `since_boot` counts on."""
    try:
        return int(Path("/proc/sys/kernel/random/boot_id").read_text().replace("-", "")[:12], 16)
    except OSError:
        return 0


@dataclass(frozen=True, slots=True)
class Clocks:
    wall: Clock = now
    steady: Clock = since_boot
    synchronised: Callable[[], int | None] = synchronised_time
    boot: int = field(default_factory=boot_number)
