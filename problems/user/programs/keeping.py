"""What of a workspace goes into a kept folder, beside a script that runs its point again."""

import os
import re
import shlex
import shutil
import stat
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from islands.problems.user.programs.workspace import DESIGN, Workspace

STREAM_BYTES = 2**20  # of each stream
FILE_BYTES = 2**14  # for so many bytes of the limit, a folder may hold one file
LEAST_FILES = 1000


class KeptStep(NamedTuple):
    case: str
    number: int  # from 1
    line: str
    seconds: float | None  # None if it was killed
    stdout: str  # from the top of the kept folder
    stderr: str


def export(workspace: Workspace, target: Path, room: int) -> tuple[list[KeptStep], list[str]]:
    """Move the smallest files to `target`, and name those left out. No link is followed.

    Each case has a folder there, which holds what the `once` steps made.
    """
    cases, originals = workspace.progress(), workspace.originals()
    once = cases.pop(DESIGN) if DESIGN in cases and len(cases) > 1 else None
    entries = {case: list(_entries(str(it.folder))) for case, it in cases.items()}
    links: dict[str, dict[str, str]] = {case: {} for case in cases}
    left_out: dict[str, list[str]] = {case: [] for case in cases}
    most = max(LEAST_FILES, room // FILE_BYTES)
    by_size = sorted((*entry, case) for case in cases for entry in entries[case])
    for count, (size, name, mode, case) in enumerate(by_size):
        source, place = cases[case].folder / name, target / case / name
        if stat.S_ISDIR(mode):
            place.mkdir(parents=True, exist_ok=True)
        elif stat.S_ISLNK(mode):
            links[case][name] = originals.get(name) or os.readlink(source)
        elif size > room or count >= most:
            left_out[case].append(name)
        else:
            place.parent.mkdir(parents=True, exist_ok=True)
            with suppress(PermissionError):
                shutil.move(source, place)
            room -= size
    steps: list[KeptStep] = []
    for case, progress in cases.items():
        (target / case).mkdir(parents=True, exist_ok=True)
        taken = {name.partition("/")[0] for _, name, _ in entries[case]}
        parts = [(DESIGN, once)] * bool(once) + [(case, progress)]
        ran = [(of, index, it) for of, it in parts if it for index in range(it.begun)]
        for number, (of, index, it) in enumerate(ran, 1):
            suffix, names = "" if number == len(ran) else f"-{number}", []
            for kind, stream in zip(("out", "err"), workspace.streams(of, index)[1:], strict=True):
                names.append(os.path.join(case, _free(f"std{kind}{suffix}.txt", taken)))
                _copy_end(stream, target / names[-1])
            if of == case or case == next(iter(cases)):
                seconds = it.seconds[index] if index < len(it.seconds) else None
                steps.append(KeptStep(of, number, it.lines[index][0], seconds, *names))
        shutil.copyfile(
            workspace.streams(case, 0).stdin, target / case / (stdin := _free("stdin.json", taken))
        )
        lines = [line for _, it in parts if it for line in it.lines]
        commands = [f"{line} < {shlex.quote(own or stdin)}" for line, own in lines]
        script = target / case / _free("rerun.sh", taken)
        text = _script(commands, links[case], left_out[case], originals)
        script.write_text(text, "utf-8", "surrogateescape")
        script.chmod(0o755)
    lost = [name for names in left_out.values() for name in names if name not in originals]
    return steps, list(dict.fromkeys(lost))


def _free(name: str, taken: set[str]) -> str:
    """Our names give way to the program's."""
    return _free(f"_{name}", taken) if name in taken else name


def _copy_end(stream: Path, copy: Path) -> None:
    with open(stream, "a+b") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - STREAM_BYTES))
        copy.write_bytes(file.read(STREAM_BYTES))


def _entries(folder: str) -> Iterator[tuple[int, str, int]]:
    """The size, name and mode of each file, link and empty folder."""
    for parent, folders, files in os.walk(folder) if not os.path.islink(folder) else ():
        for path in (os.path.join(parent, name) for name in folders + files):
            with suppress(OSError):
                found = os.lstat(path)
                kind = stat.S_IFMT(found.st_mode)
                if kind in (stat.S_IFREG, stat.S_IFLNK) or (
                    kind == stat.S_IFDIR and not os.listdir(path)
                ):
                    yield found.st_size, os.path.relpath(path, folder), found.st_mode


def _script(
    commands: Sequence[str],
    links: Mapping[str, str],
    left_out: Sequence[str],
    originals: Mapping[str, str],
) -> str:
    lines = [
        "#!/bin/sh",
        "# Runs this point again, in this folder.",
        'cd "$(dirname "$0")" || exit',
    ]
    brought = [(name, "ln -s", target) for name, target in links.items()]
    brought += [(name, "cp", originals[name]) for name in left_out if name in originals]
    for name, verb, source in brought:
        parent = os.path.dirname(name)
        making = f"mkdir -p -- {shlex.quote(parent)} && " if parent else ""
        bringing = f"{making}{verb} -- {shlex.join([source, name])}"
        lines.append(f"[ -e {shlex.quote(name)} ] || {{ {bringing}; }}")
    lost = [re.sub(r"\s", " ", name) for name in left_out if name not in originals]
    lines += [f"# Past the limit, and not kept: {name}" for name in lost[:100]]
    return "\n".join([*lines, " &&\n".join(commands), ""])
