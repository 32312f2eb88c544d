"""Writing what a command's -o names."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from daemon.errors import UserError

if TYPE_CHECKING:
    from daemon.settings.site import Site

STANDARD_OUTPUT = Path("-")


@contextmanager
def writing(path: Path, site: Site | None) -> Iterator[BinaryIO]:
    """The file appears whole, or not at all."""
    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        return
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            with path.open("wb") as out:
                yield out
            return
        target = path.resolve()
        if site and _is_record(target, site):
            raise UserError(f"{path} is part of the site's records; choose another name")
        partial = target.with_name(f".cpms-{os.getpid()}.partial")
        try:
            with partial.open("wb") as out:
                yield out
                out.flush()
                os.fsync(out.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UserError(
            f"cannot write {path}: {error.strerror}; name another file with -o"
        ) from error


def _is_record(target: Path, site: Site) -> bool:
    from daemon.store.database import FILE_NAME

    in_store = target.parent == site.storage.resolve() and target.name.startswith(FILE_NAME)
    return in_store or target == site.path.resolve()
