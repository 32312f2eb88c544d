import json
import os
from dataclasses import replace
from functools import partial

import pytest

from daemon.api.commands import Command, act
from daemon.api.methods import query
from daemon.api.refusals import Refusal
from daemon.api.worker import Worker
from tests.support.rules import at

HOURS = partial(query, now=at(10), name="hourly", params={})


class Crash:
    def __reduce__(self):
        return os._exit, (1,)


async def test_the_worker_follows_the_site_and_is_replaced_when_it_dies(plant, store, tmp_path):
    worker, site = Worker(), plant.site
    try:
        assert json.loads(await worker.answer(HOURS, site))["result"] == plant.export("hourly")
        empty = replace(site, storage=tmp_path / "empty")
        assert json.loads(await worker.answer(HOURS, empty)) == {"result": []}
        worker._process.kill()
        worker._process.wait()
        assert json.loads(await worker.answer(HOURS, site))["result"]
        with pytest.raises(Refusal, match="try again"):
            await worker.answer(Crash(), site)
    finally:
        await worker.stop()


async def test_work_that_takes_too_long_is_stopped_and_changes_nothing(plant, store):
    command = Command("mqtt", "hmi", 1, "bath-change", {"source": "tank", "by": "tech"})
    work = partial(act, command=command, now=at(5), clock_is_doubted=False)
    with store.write(), pytest.raises(Refusal, match="stopped after"):
        await Worker(longest=0.2).answer(work, plant.site)
    assert [one["kind"] for one in plant.export("entries")] == ["import"]
