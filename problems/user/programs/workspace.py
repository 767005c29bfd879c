"""Where one evaluation of a program runs, and what of it is kept.

The evaluating process writes it, and its owner collects it, since the former may be killed.
"""

import json
import os
import re
import shlex
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from islands.problems.user.programs.outputs import tail

NAME = "evaluation"  # of its folder, in the scratch folder
TAIL_BYTES = 2000  # of stdout and stderr, in the table of failures
STREAM_BYTES = 2**20  # of each, in a kept folder
FOLDER_FILES = 1000


class Workspace:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.stdin, self.stdout = root / "stdin.json", root / "stdout.txt"
        self.stderr, self._about = root / "stderr.txt", root / "about.json"

    def begin(self, words: Sequence[str], originals: Mapping[str, Path]) -> Path:
        """Gives a new folder to run `words` in. `originals` are of the inputs that it gets."""
        self.clear()
        self.root.mkdir(exist_ok=True)
        folder = tempfile.mkdtemp(dir=self.root)
        self.stdout.touch()
        self.stderr.touch()
        self._about.write_text(json.dumps([folder, words, originals], default=str))
        return Path(folder)

    def clear(self) -> None:
        shutil.rmtree(self.root, ignore_errors=True)

    def tails(self) -> tuple[str, str]:
        """The ends of stdout and stderr, without the scratch folder's chance name."""
        try:
            folder = json.loads(self._about.read_text())[0]
            ends = [tail(it, 2 * TAIL_BYTES) for it in (self.stdout, self.stderr)]
        except (OSError, ValueError):
            return "", ""
        stdout, stderr = (end.replace(folder, ".").strip()[-TAIL_BYTES:] for end in ends)
        return stdout, stderr

    def set_aside(self) -> "Workspace | None":
        """Move it out of the next evaluation's way. None if the program never started."""
        if not self._about.exists():
            return None
        return Workspace(self.root.rename(self.root.with_name(f"{NAME}-{time.monotonic_ns()}")))

    def export(self, target: Path, room: int) -> list[str]:
        """Move the smallest files to `target`, and name those left out. No link is followed."""
        folder, words, originals = json.loads(self._about.read_text())
        folder = self.root / os.path.basename(folder)
        target.mkdir()
        left_out, links, entries = [], {}, sorted(_entries(str(folder)))
        for count, (size, name, mode) in enumerate(entries):
            if stat.S_ISDIR(mode):
                (target / name).mkdir(parents=True, exist_ok=True)
            elif stat.S_ISLNK(mode):
                links[name] = originals.get(name) or os.readlink(folder / name)
            elif size > room or count >= FOLDER_FILES:
                left_out.append(name)
            else:
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                with suppress(PermissionError):
                    shutil.move(folder / name, target / name)
                room -= size
        taken, ours = {name.partition("/")[0] for _, name, _ in entries}, {}
        for name in (self.stdin.name, self.stdout.name, self.stderr.name, "rerun.sh"):
            ours[name] = name
            while ours[name] in taken:
                ours[name] = f"_{ours[name]}"
        for stream in (self.stdin, self.stdout, self.stderr):
            with suppress(FileNotFoundError), open(stream, "rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - STREAM_BYTES))
                (target / ours[stream.name]).write_bytes(file.read(STREAM_BYTES))
        script = _script(words, ours[self.stdin.name], links, left_out, originals)
        (target / ours["rerun.sh"]).write_text(script, "utf-8", "surrogateescape")
        (target / ours["rerun.sh"]).chmod(0o755)
        return [name for name in left_out if name not in originals]


def own_file(kept: Path, name: str) -> Path:
    """One of ours in a kept folder. Its name has given way to the program's."""
    found = [it for it in kept.glob(f"*{name}") if it.name.lstrip("_") == name]
    return max(found, key=lambda it: len(it.name))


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
    words: Sequence[str],
    stdin: str,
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
    return "\n".join([*lines, f"exec {shlex.join(words)} < {stdin}", ""])
