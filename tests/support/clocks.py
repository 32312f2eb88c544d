"""Clocks that a test sets, in its own process or in a daemon's."""

import sys
from pathlib import Path

from daemon.service import wallclock
from daemon.service.wallclock import Clocks


class SetClocks:
    """They stand still until the test lets time pass."""

    def __init__(self, wall):
        self.wall, self.steady, self.is_synchronised, self.boot = wall, 1000, False, 1

    def pass_time(self, span):
        self.wall += span
        self.steady += span

    def reboot(self, wall):
        self.wall, self.steady, self.is_synchronised, self.boot = wall, 1000, False, self.boot + 1

    def clocks(self):
        return Clocks(
            lambda: self.wall,
            lambda: self.steady,
            lambda: self.wall if self.is_synchronised else None,
            self.boot,
        )


class Knob:
    """Sets the wall clock of a daemon's process ahead of the real one."""

    def __init__(self, plant):
        self._plant, self._file, self._boot = plant, plant.folder / "clock-offset", 1
        self.set(0)

    def set(self, offset):
        self._file.with_suffix(".new").write_text(str(offset))
        self._file.with_suffix(".new").replace(self._file)

    def command(self, reboot=False):
        self._boot += reboot
        return [sys.executable, __file__, self._plant.path, self._file, str(self._boot)]


def _run(site_file, offset_file, boot):
    from daemon.cli.running import run_with

    def wall():
        return wallclock.now() + int(Path(offset_file).read_text())

    run_with(Path(site_file), Clocks(wall, synchronised=lambda: None, boot=int(boot)))


if __name__ == "__main__":
    _run(*sys.argv[1:])
