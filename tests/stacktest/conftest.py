import json
from datetime import datetime

import pytest

from daemon.rules.time import MINUTE, from_datetime
from daemon.stacktest.evaluate import template
from drivers.sample import Sample
from tests.support.plant import Plant, run_cpms

SMELTER = """
[site]
id = "smelter"
name = "Example Smelter"
timezone = "America/Chicago"

[sources.furnace]
operating = { channel = "feed", above = 10 }
[sources.dryer]

[channels.feed]
[channels.scrubber_dp]
unit = "inH2O"
source = "furnace"
[channels.scrubber_flow]
unit = "gpm"
source = "furnace"
[channels.bypass_open]
source = "furnace"

[limits.bypass]
channel = "bypass_open"
max = 0
bypass = true
"""


class Bench:
    """A test file, and perhaps a plant, worked through the `cpms` command."""

    def __init__(self, folder):
        self.folder = folder
        self.path = folder / "test.toml"
        self.plant = None

    def site(self, text=SMELTER, extra=""):
        self.plant = Plant(self.folder / "plant", text + extra)
        return self.plant

    def write(self, text, *changes):
        self.path.write_text(text)
        return self.edit(*changes)

    def template(self, kind, *changes):
        return self.write(template(kind), *changes)

    def edit(self, *changes):
        """Each change is some text, and what replaces its first use."""
        text = self.path.read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        self.path.write_text(text)
        return self

    def run(self, *words):
        return (self.plant.run if self.plant else run_cpms)("stacktest", self.path, *words)

    def ok(self, *words):
        result = self.run(*words)
        assert result.code == 0, result.err
        return result.out

    def json(self):
        return json.loads(self.ok("--format", "json"))

    def step(self, words):
        """The one step that has these words in its title or paragraph."""
        (step,) = (s for s in self.json()["steps"] if words in f"{s['title']} {s['paragraph']}")
        return step

    def value(self, words):
        return self.step(words)["result"]["value"]

    def refused(self, *words):
        result = self.run(*words)
        assert (result.code, result.out) == (2, ""), result.out
        return result.err

    @staticmethod
    def samples(start, minutes, every=1, **channels):
        """Each channel has one value, or a function of the minute. `...` is no sample."""
        first = from_datetime(datetime.fromisoformat(start))
        return [
            Sample(first + minute * MINUTE, name, value)
            for minute in range(0, minutes, every)
            for name, given in channels.items()
            if (value := given(minute) if callable(given) else given) is not ...
        ]


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.delenv("CPMS_CONFIG", raising=False)
    monkeypatch.setattr("daemon.cli.stacktest.DEFAULT_SITE_FILE", tmp_path / "absent.toml")
    return Bench(tmp_path)
