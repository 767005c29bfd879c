"""A study in the terminal: what it will take, its progress, and its verdict."""

import shlex
import shutil
import textwrap
from typing import TextIO

from islands.cli import console
from islands.cluster.request import Placement
from islands.problems.errors import RunError
from islands.progress.displays import displaying
from islands.store.descriptions import to_json
from islands.studies.meter import Meter
from islands.studies.result import Study, load_study
from islands.studies.running import Campaign
from islands.text.words import counted, one_line

ROWS_SHOWN = 40


def foretell(campaign: Campaign, as_json: bool, stdout: TextIO) -> None:
    for warning in campaign.warnings():
        console.say(f"Warning: {warning}")
    figures = {
        "combinations": campaign.combinations,
        "seeds": len(campaign.design.seeds),
        "planned": campaign.size,
        "missing": len(campaign.missing()),
        "evals": campaign.cost(),
        "out": campaign.folder,
    }
    print(to_json(figures) if as_json else _extent(campaign), file=stdout)


def watch(campaign: Campaign, placement: Placement, as_json: bool, stdout: TextIO) -> None:
    console.say(_extent(campaign))
    assert campaign.folder is not None
    try:
        with displaying(True) as display:
            meter = Meter(display, campaign.size, len(campaign.missing()))
            study = campaign.run(placement, meter)
    except (KeyboardInterrupt, RunError) as stopped:
        if campaign.begun and as_json:
            present(load_study(campaign.folder), as_json, stdout)
        if campaign.begun and isinstance(stopped, KeyboardInterrupt):
            done = campaign.size - len(campaign.missing())
            console.say(f"Interrupted at {done:,} of {campaign.size:,} runs. Repeat it to go on.")
        raise
    present(study, as_json, stdout)


def present(study: Study, as_json: bool, stdout: TextIO) -> None:
    if as_json:
        print(to_json(study.summary()), file=stdout)
        return
    blocks, words = [], [study.verdict]
    if study.comparable:
        ranking = study.sheet("ranking")
        blocks += [ranking.text(ROWS_SHOWN), _wrapped(ranking.note)]
        words.append(study.comparison.method())
    words += study.caveats()
    if study.failed:
        words.append(
            f"The first failure: {one_line(study.sheet('failures').rows[0]['error']):.400}"
        )
    blocks.append("\n".join(_wrapped(text) for text in words if text))
    blocks.append(f"Figures and all tables: islands report {shlex.quote(str(study.out))}")
    print(console.printable("\n\n".join(blocks)), file=stdout)


def _extent(campaign: Campaign) -> str:
    missing, evals = len(campaign.missing()), campaign.cost()
    text = (
        f"{counted(campaign.combinations, 'combination')} × "
        f"{counted(len(campaign.design.seeds), 'seed')} = {counted(campaign.size, 'run')}"
    )
    if not missing:
        return f"{text}, all finished in {campaign.folder}."
    if missing < campaign.size:
        text += f", of which {missing:,} {'is' if missing == 1 else 'are'} left"
    cost = "" if evals is None else f": at most {evals:,} evaluations"
    return f"{text}{cost}. Results go to {campaign.folder}."


def _wrapped(text: str) -> str:
    width = min(100, shutil.get_terminal_size((100, 24)).columns)
    glued = text.replace(" = ", "\0=\0")
    lines = textwrap.fill(glued, width, break_on_hyphens=False, break_long_words=False)
    return lines.replace("\0", " ")
