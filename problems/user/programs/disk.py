"""Telling a full scratch disk from a point that fails."""

import errno
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from islands.problems.user.calling.model import MACHINE, PointFailed
from islands.problems.user.programs.outputs import unread
from islands.problems.user.programs.workspace import Workspace

_NO_ROOM = "|".join(map(os.strerror, (errno.ENOSPC, errno.EDQUOT)))
_PROBE_BYTES = 2**16


def check_disk(workspace: Workspace, failure: Exception | None) -> None:
    """On a full disk no failure is the point's, and no result whole, unless the point filled it."""
    disk = shutil.disk_usage(workspace.root.parent)
    said = f"{failure} {workspace.tails()}" if failure else ""
    if failure or disk.free < 16 * _PROBE_BYTES:
        probe = workspace.root.parent / "probe"
        try:
            probe.write_bytes(os.urandom(_PROBE_BYTES))
        except OSError as error:
            said += str(error)
        with suppress(OSError):
            probe.unlink()
    if not (full := re.search(_NO_ROOM, said)):
        return
    with suppress(OSError):
        if 2 * sum(it.lstat().st_size for it in workspace.root.rglob("*")) > disk.total:
            raise unread("it has filled the scratch disk")
    raise PointFailed(MACHINE, disk_fault(workspace.root.parents[1], full[0]))


def disk_fault(folder: Path | str, reason: str | None) -> str:
    return (
        f"a program cannot write in {folder} on {os.uname().nodename}: {reason}. No point has "
        "failed for that; make room or name another folder with --scratch, and resume the run"
    )
