"""One store for the service's user and for the people in its group."""

import stat
from contextlib import suppress
from pathlib import Path


def share_with_group(path: Path) -> None:
    """In a folder that its group may write to, give the group this file or folder too.

    SQLite never makes a file that the group may write to, whatever the umask. It does give its
    -wal and -shm files the mode of the database.
    """
    with suppress(OSError):  # someone else's file, or a read-only disk
        folder, own = path.parent.stat(), path.stat()
        wanted = own.st_mode | (own.st_mode & stat.S_IRWXU) >> 3
        shared = folder.st_mode & stat.S_IWGRP and folder.st_gid == own.st_gid
        if shared and not folder.st_mode & stat.S_ISVTX and wanted != own.st_mode:
            path.chmod(stat.S_IMODE(wanted))
