"""Shared disks. Each `bindfs` mount has locks of its own, like a client of some NFS and Lustre."""

import os
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from benchmarks.faults.commands import ISLANDS, expect, islands, need, wait_for
from benchmarks.rig import differences
from islands import load

# With its own name and its own numbers for processes, it is another machine to us.
OTHER_HOST = ["unshare", "--uts", "--pid", "--fork", "--mount-proc"]
OTHER_HOST += ["sh", "-c", 'hostname node7 && "$@"', "sh"]
MODEL = """
import os, time
def loss(x):
    if slow := os.environ.get("SLOW"):
        open(slow, "w").close()
        time.sleep(0.2)
    return float(x @ x)
"""
# Once armed, someone else fills the disk during a late point, whose program fails without a word.
FILLING = """
seed = 1
islands = [{{ algorithm = "de", count = 1, population = 8 }}]
stop = {{ evals = 32 }}
[problem]
bounds = [[0, 1]]
command = ["sh", "-c", '''exec 2>/dev/null; echo >> {folder}/calls
    [ $(wc -l < {folder}/calls) -gt 45 ] && rm {folder}/armed && cat /dev/zero > {folder}/disk/other
    head -c 100000 /dev/zero > result && echo {{x[0]}}''']
"""
LACKING_DISK = """
#include <errno.h>
#include <sys/stat.h>
int flock(int file, int how) { errno = ENOLCK; return -1; }
int fsync(int file) {
    struct stat about;
    if (fstat(file, &about) == 0 && !S_ISDIR(about.st_mode)) return 0;
    errno = EINVAL;
    return -1;
}
"""


def second_mount(folder: Path) -> str:
    with _mounts(folder) as (one, two), _live_run(one) as process:
        expect(islands("show", two / "run"), 0, f"running on host {os.uname().nodename}")
        expect(_resume(two), 2, "is in use")
        os.killpg(process.pid, signal.SIGKILL)
        expect(islands("show", two / "run"), 0, "crashed")
        assert "Waiting" not in expect(_resume(two), 0).text, "the resume waited"
    return "a live run is seen and left alone; after SIGKILL it resumes at once"


def second_host(folder: Path) -> str:
    need("unshare")
    with _mounts(folder) as (one, two), _live_run(one, OTHER_HOST) as process:
        expect(islands("show", two / "run"), 0, "running on host node7")
        expect(_resume(two), 2, "running on host node7")
        os.killpg(process.pid, signal.SIGKILL)
        expect(_resume(two), 0)
    return "a live run is left alone; the same line resumes it once it is dead"


def suspended_host(folder: Path) -> str:
    need("unshare")
    with _mounts(folder) as (one, two), _live_run(one, OTHER_HOST) as process:
        os.killpg(process.pid, signal.SIGSTOP)
        expect(_resume(two), 0)
        before = _contents(folder / "disk/run")
        os.killpg(process.pid, signal.SIGCONT)
        assert "took the folder over" in process.communicate()[1], "it went on"
        assert _contents(folder / "disk/run") == before, "it wrote after losing the folder"
    return "a writer that wakes after losing its folder stops, and writes nothing"


def no_locks_or_folder_sync(folder: Path) -> str:
    need("cc")
    compile_shim = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", folder / "disk.so"]
    subprocess.run(compile_shim, input=LACKING_DISK, text=True, check=True)
    within = ["env", f"LD_PRELOAD={folder}/disk.so"]
    with _live_run(folder, within) as process:
        expect(_resume(folder, within), 2, "is in use")
        os.killpg(process.pid, signal.SIGKILL)
        expect(islands("show", folder / "run", within=within), 0, "crashed")
        expect(_resume(folder, within), 0)
    return "it runs, keeps a second writer out, and resumes"


def full_scratch(folder: Path) -> str:
    need("mount", root=True)
    (disk := folder / "disk").mkdir()
    (folder / "spec.toml").write_text(FILLING.format(folder=folder))
    launch = "launch", folder / "spec.toml", "--workers", 0, "--resume", "--out"
    expect(islands(*launch, folder / "undisturbed"), 0)
    (folder / "armed").touch()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk], check=True)
    try:
        options = {"env": os.environ | {"TMPDIR": str(disk)}}
        expect(islands(*launch, folder / "run", **options), 1, f"cannot write in {disk}")
        (disk / "other").unlink()
        expect(islands(*launch, folder / "run", **options), 0)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
    assert not differences(load(folder / "run"), load(folder / "undisturbed")), "the tables differ"
    return "the run stops and names the disk; resumed, it equals an undisturbed one"


CHECKS = (second_mount, second_host, suspended_host, no_locks_or_folder_sync, full_scratch)


@contextmanager
def _mounts(folder: Path) -> Iterator[tuple[Path, Path]]:
    need("bindfs", root=True)
    (folder / "disk").mkdir()
    with ExitStack() as stack:
        for mount in (folder / "one", folder / "two"):
            mount.mkdir()
            subprocess.run(["bindfs", folder / "disk", mount], check=True)
            stack.callback(subprocess.run, ["umount", "--lazy", mount], check=True)
        yield folder / "one", folder / "two"


@contextmanager
def _live_run(disk: Path, within: Sequence[str] = ()) -> Iterator["subprocess.Popen[str]"]:
    (disk / "model.py").write_text(MODEL)
    words = f"launch --problem {disk}/model.py:loss --dim 2 --bounds=-5:5 --algorithm de"
    words += f" --evals 5000 --workers 0 --out {disk}/run"
    process = subprocess.Popen(
        [*within, ISLANDS, *words.split()], env=os.environ | {"SLOW": f"{disk}/begun"},
        stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True,
    )  # fmt: skip
    try:
        wait_for(disk / "begun")
        yield process
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


def _resume(disk: Path, within: Sequence[str] = ()):
    return islands("resume", disk / "run", "--workers", 0, within=within)


def _contents(folder: Path) -> dict[Path, bytes]:
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
