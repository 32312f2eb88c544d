"""Times the reports on a half-year of 50 channels: python -m benchmarks.report"""

import random
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from daemon.rules.time import QUARTER, iso

CPMS = Path(sys.executable).with_name("cpms")
START = 1_767_225_600_000  # 2026-01-01T00:00:00Z
TANKS = [f"tank{number}" for number in range(10)]
AVERAGES = ("1h", "1h", "3h", "none")


def site_file() -> str:
    text = '[site]\nid = "bench"\ntimezone = "UTC"\n'
    for tank in TANKS:
        text += f'[sources.{tank}]\noperating = {{ channel = "{tank}_amps", above = 50 }}\n'
        text += f'[channels.{tank}_amps]\nunit = "A"\n'
        for number, average in enumerate(AVERAGES):
            name = f"{tank}_{number}"
            text += f'[channels.{name}]\nunit = "gpm"\nsource = "{tank}"\n'
            text += f'[limits.{name}]\nchannel = "{name}"\nmin = 20\naverage = "{average}"\n'
    return text


def history() -> str:
    """Two shifts a day, a sample each quarter-hour, and one sample in a thousand far too low."""
    draw = random.Random(1)
    names = [f"{tank}_{number}" for tank in TANKS for number in range(len(AVERAGES))]
    lines = [",".join(["time", *(f"{tank}_amps" for tank in TANKS), *names])]
    for quarter in range(182 * 96):
        amps = ["1000" if 25 <= quarter % 96 < 87 else "0"] * len(TANKS)
        flows = [f"{draw.gauss(22, 0.4) - 12 * (draw.random() < 0.001):.2f}" for _ in names]
        lines.append(",".join([iso(START + quarter * QUARTER), *amps, *flows]))
    return "\n".join(lines)


def timed(folder: str, *words: str) -> None:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    began, before = time.monotonic(), used()
    subprocess.run([CPMS, *words, "-c", "site.toml"], cwd=folder, check=True, capture_output=True)
    print(f"{time.monotonic() - began:6.1f} s, {used() - before:6.1f} s of CPU: {' '.join(words)}")


def main() -> None:
    with TemporaryDirectory(prefix="cpms-benchmark-") as folder:
        Path(folder, "site.toml").write_text(site_file())
        Path(folder, "history.csv").write_text(history())
        timed(folder, "import", "history.csv")
        for format in "json", "xlsx", "html", "pdf":
            timed(folder, "report", "--period", "2026-H1", "--format", format)
        timed(folder, "evidence", "--period", "2026-H1")


if __name__ == "__main__":
    main()
