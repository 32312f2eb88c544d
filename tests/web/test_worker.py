"""Long work runs in a child process, which is ended when it is not wanted."""

import asyncio
import os
import pickle
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest

from daemon.settings.load import load_site
from daemon.web import worker
from daemon.web.worker import Unavailable, Worker, pack_site
from tests.support.jobs import die, identify, spin
from tests.support.plant import eventually


@pytest.fixture
async def child(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    child = Worker()
    yield child
    await child.stop()


def is_alive(pid):
    return Path(f"/proc/{pid}").exists()


async def test_a_child_has_the_site_as_loaded_and_is_replaced_when_it_ends(
    plant, child, monkeypatch, tmp_path
):
    site = plant.site
    plant.path.write_text("no longer a site file")
    first, name = await child.run(site, identify)
    assert (first != os.getpid(), name) == (True, site.name)
    await child.retire_if_idle()
    assert (await child.run(site, identify))[0] == first

    endless = asyncio.create_task(child.run(site, spin, tmp_path / "begun"))
    await asyncio.to_thread(eventually, (tmp_path / "begun").exists)
    endless.cancel()
    await asyncio.wait([endless])
    assert not is_alive(first)

    with pytest.raises(Unavailable, match="cut short"):
        await child.run(site, die)
    last, _ = await child.run(site, identify)
    monkeypatch.setattr(worker, "IDLE_SECONDS", -1)
    await child.retire_if_idle()
    assert not is_alive(last)


@pytest.mark.parametrize("example", ["chrome-plating", "copper-smelter", "foundry"])
def test_any_site_can_be_handed_to_a_child(example):
    site = load_site(Path(str(files("config") / f"{example}.toml")), {})
    copy = pickle.loads(pack_site(site))
    assert copy.rulebook == site.rulebook
    assert [list(one.reads.channels) for bus in copy.buses for one in bus.devices] == [
        list(one.reads.channels) for bus in site.buses for one in bus.devices
    ]


def test_a_daemon_with_no_console_loads_none_of_it():
    code = "import sys, daemon.run; print({'starlette', 'jinja2', 'uvicorn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
