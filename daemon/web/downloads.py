"""A file that a child process writes in full, and that a client then takes at its own pace."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO, BinaryIO
from urllib.parse import quote

from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from daemon.api.refusals import Code, Refusal
from daemon.settings.site import Site
from daemon.store.database import Store
from daemon.web.visit import Visit

Writer = Callable[[Store, Site, BinaryIO], str]
"""It gives the file's name. To be pickled, it must be a module's function or a `partial` of one."""

_PIECE = 256 * 1024
_TYPES = {
    "csv": "text/csv",
    "html": "text/html",
    "json": "application/json",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "zip": "application/zip",
}


async def send_file(visit: Visit, write: Writer) -> Response:
    try:
        with NamedTemporaryFile(prefix="cpms-download-") as file:
            path = Path(file.name)
            name = await visit.while_here(visit.console.printer.run(visit.site, _fill, path, write))
            return _Download(os.fdopen(os.dup(file.fileno()), "rb"), name)
    except OSError as error:
        raise _no_room(error) from None


def _fill(store: Store, site: Site, path: Path, write: Writer) -> str:
    try:
        with path.open("r+b") as out:
            return write(store, site, out)
    except OSError as error:
        raise _no_room(error) from None


def _no_room(error: OSError) -> Refusal:
    text = f"the file cannot be made in the temporary folder: {error.strerror}"
    return Refusal(Code.UNAVAILABLE, text)


class _Download(StreamingResponse):
    """The file has lost its name by now, so it goes when it is closed, however that comes."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file = file
        headers = {
            "content-disposition": f'attachment; filename="{quote(name)}"',
            "content-length": str(os.fstat(file.fileno()).st_size),
        }
        super().__init__(self._pieces(), headers=headers, media_type=_TYPES[name.split(".")[-1]])

    async def _pieces(self) -> AsyncIterator[bytes]:
        while piece := await asyncio.to_thread(self._file.read, _PIECE):
            yield piece

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._file:
            await super().__call__(scope, receive, send)
