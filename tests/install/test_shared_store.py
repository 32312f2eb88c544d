"""The service's user and a tech, each under their own id, on one store."""

import os
from contextlib import contextmanager

import pytest

from tests.support.plant import Plant
from tests.support.rules import T0

SERVICE, TECH, OUTSIDER = 64001, 64002, 64003


@contextmanager
def acting_as(uid, groups, umask):
    before = os.getgroups(), os.umask(umask)
    os.setgroups(groups)
    os.setresgid(uid, uid, 0)
    os.setresuid(uid, uid, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)
        os.setresgid(0, 0, 0)
        os.setgroups(before[0])
        os.umask(before[1])


USERS = {"service": (SERVICE, [], 0o007), "tech": (TECH, [SERVICE], 0o077), "root": (0, [], 0o022)}


@pytest.fixture
def installed(open_folder, plant):
    """Folders as the script makes them."""
    # Other users may be unable to read this Python's modules, so load them all first.
    plant.reading(T0, 30)
    plant.ok("backup", open_folder / "copy.sqlite")
    plant.ok("restore", open_folder / "copy.sqlite")
    plant.run("doctor")
    site = Plant(open_folder)
    site.site.storage.mkdir()
    os.chown(site.site.storage, SERVICE, SERVICE)
    site.site.storage.chmod(0o2770)
    return site


@pytest.mark.parametrize("first", USERS)
@pytest.mark.parametrize("restores", [False, True])
def test_whoever_makes_the_store_everyone_can_write(installed, first, restores):
    with acting_as(*USERS[first]):
        if restores:
            installed.ok("restore", installed.folder / "copy.sqlite")
        installed.reading(T0, 30)
    for hour, user in enumerate(("service", "tech"), 1):
        with acting_as(*USERS[user]):
            installed.reading(T0 + hour * 3_600_000, 30)
    assert len(installed.export("samples")) == 3


def test_sqlites_log_files_are_shared_too(installed):
    with acting_as(*USERS["tech"]), installed.store() as store, store.write():
        modes = {file.name: file.stat().st_mode & 0o777 for file in store.folder.iterdir()}
    assert modes == {f"cpms.sqlite{end}": 0o660 for end in ("", "-wal", "-shm")}


def test_doctor_tells_an_outsider_how_to_get_in(installed):
    installed.reading(T0, 30)
    with acting_as(OUTSIDER, [], 0o022):
        report = installed.run("doctor").out
    assert f"sudo usermod -aG {SERVICE} $USER" in report
    assert "cannot tell whether it runs" in report
