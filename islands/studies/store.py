"""A study's folder. Only the driver writes it, and nothing in it can execute.

study.json      the format version, the status, the factors, and each combination's spec
runs.arrow      a row for each run; it is made from the next two
details.arrow   all that is kept of every run ever finished here, by key and seed
journal.jsonl   the runs finished since, a line each; a torn last line is ignored
"""

import json
import os
from pathlib import Path
from typing import Any

import pyarrow as pa

from islands.problems.errors import InputError
from islands.store.files import read_table, write_atomically, write_table, writing
from islands.store.info import to_json
from islands.studies.outcome import SCHEMA, Outcome, from_table, to_table

FORMAT = 1
INFO, RUNS, DETAILS, JOURNAL = "study.json", "runs.arrow", "details.arrow", "journal.jsonl"
_SHAPE = {
    "status": str,
    "title": str,
    "settings": {"alpha": float, "tolerance": float},
    "seeds": [int],
    "factors": [{"key": str, "labels": [str], "sets_problem": bool}],
    "cells": [
        {
            "key": str,
            "labels": [str],
            "values": list,
            "spec": {"islands": [{"algorithm": str, "count": int}], "stop": dict},
            "problem": {"name": str, "signs": [float]},
        }
    ],
}

Outcomes = dict[tuple[str, int], Outcome]
"""By a combination's key and the seed."""


def holds_study(folder: Path) -> bool:
    return os.path.isfile(folder / INFO)


def read_info(folder: Path) -> dict[str, Any]:
    path = folder / INFO
    try:
        info = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} holds no study: there is no {INFO}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not _fits(info, {"format": int}):
        raise InputError(f"{path} does not describe a study: it has no format version")
    if info["format"] > FORMAT:
        raise InputError(
            f"{path} has format {info['format']}, and this version reads up to {FORMAT}; "
            "upgrade islands"
        )
    for key, shape in _SHAPE.items():
        if not _fits(info.get(key), shape):
            raise InputError(f"{path} is damaged: {key!r} is missing or malformed")
    return info


def write_info(folder: Path, info: dict[str, Any]) -> None:
    """A line for each key and for each combination."""
    texts = {key: to_json(value) for key, value in info.items()}
    texts["cells"] = "[\n" + ",\n".join(f"    {to_json(cell)}" for cell in info["cells"]) + "\n  ]"
    lines = ",\n".join(f'  "{key}": {text}' for key, text in texts.items())
    write_atomically(folder / INFO, f"{{\n{lines}\n}}\n".encode())


def read_outcomes(folder: Path) -> Outcomes:
    # The journal first: a writer removes it only after it has replaced the table.
    recent = _read_journal(folder / JOURNAL)
    older = []
    if (folder / DETAILS).exists():
        table = read_table(folder / DETAILS)
        if table.schema != SCHEMA:
            raise InputError(f"{folder / DETAILS} is damaged: its columns are not a study's")
        older = from_table(table)
    return {(outcome.key, outcome.seed): outcome for outcome in older + recent}


def append(folder: Path, outcome: Outcome) -> None:
    with writing(folder / JOURNAL), (folder / JOURNAL).open("a") as journal:
        journal.write(json.dumps(outcome.row()) + "\n")
        if outcome.seconds > 1:  # a quick run is cheaper to repeat than to wait for the disk
            journal.flush()
            os.fsync(journal.fileno())


def consolidate(folder: Path, outcomes: Outcomes, runs: pa.Table) -> None:
    write_table(folder / DETAILS, to_table([outcomes[key] for key in sorted(outcomes)]))
    write_table(folder / RUNS, runs)
    with writing(folder / JOURNAL):
        (folder / JOURNAL).unlink(missing_ok=True)


def _read_journal(path: Path) -> list[Outcome]:
    outcomes = []
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return []
    for line in lines:
        try:
            outcomes.append(Outcome.from_row(json.loads(line)))
        except (ValueError, TypeError, KeyError):
            continue  # torn by a crash: that run is simply made again
    return outcomes


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(_fits(value.get(k), shape[k]) for k in shape)
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    return isinstance(value, shape)
