"""An external program, put together from the keys of `[problem]` and checked before it runs."""

import codecs
import inspect
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from islands.problems.errors import InputError, unknown
from islands.problems.user.calling.further import RESIDUALS, mistaken_for
from islands.problems.user.calling.named import key_of
from islands.problems.user.code.commands import Command, Score
from islands.problems.user.code.functions import Function
from islands.problems.user.encoding import Encoding
from islands.problems.user.programs.allotment import Site
from islands.problems.user.programs.case import CaseFiles, Input
from islands.problems.user.programs.originals import SCRIPTS, Original
from islands.problems.user.programs.outputs import Output
from islands.problems.user.programs.placeholders import Placeholders, Point, Text
from islands.problems.user.programs.step import Step
from islands.problems.user.programs.workflow import Workflow
from islands.spec import limits
from islands.spec.errors import about
from islands.spec.files.paths import CASE_ROOT
from islands.spec.files.text import read_bytes
from islands.spec.problem import case_files, formats
from islands.spec.problem.section import ProblemSpec
from islands.spec.problem.steps import CASE, StepSpec, own_ranks

_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_WINDOWS = "has Windows line ends, which a shell takes for part of each line; convert it (dos2unix)"
_STARTERS = {"mpirun", "mpiexec", "srun", "env", "nice", "time", "timeout", "taskset", "xvfb-run"}
_PLAIN = re.compile(r"(?![-+\d.e]+$)\w[\w.+-]*")  # no flag, number or placeholder
_DECK_BYTES = 2**20  # a larger one of `files` is not searched for placeholders


class Program:
    """`function` scores the outputs, if the spec has one."""

    def __init__(self, spec: ProblemSpec, encoding: Encoding, function: Function | None) -> None:
        self._spec, self._given, self._named = spec, spec.program, encoding.named
        self._cases = {name: {CASE: name, **values} for name, values in spec.cases.items()}
        samples = formats.samples(encoding)
        self._variables = list(samples[0])
        self._samples = self._with_cases(samples)
        self._placeholders = Placeholders(self._samples)
        self._outputs = {name: Output(**it.model_dump()) for name, it in spec.outputs.items()}
        programs = {step.run[0] for step in self._given}
        words = [word for step in self._given for word in step.run]
        self._originals = {
            word: Original(Path(word), word in programs) for word in words if Original.suits(word)
        }
        files = [*self._named_files(), *spec.files]
        self._names = case_files.places([*files, *spec.templates], spec.links)
        self._folders: dict[str, Path] = {}
        with about("problem.files"):
            self._inputs = self._copies(files)
        with about("problem.templates"):
            templates = self._copies(spec.templates)
            self._inputs |= {name: self._template(name, it) for name, it in templates.items()}
        with about("problem.links"):
            written = {*self._inputs, *(it.file for it in self._outputs.values() if it.file)}
            self.links = case_files.linked(spec.links, self._names, written)
        self._case = self._laid_out()
        with about("problem.function" if function else "problem.outputs"):
            self._score = self._scoring(function)
        self._steps: list[Step] = []
        for index, step in enumerate(self._given):
            with about(self._key(index)):
                self._steps.append(self._step(step))
        for index, step in enumerate(self._given):
            with about(self._key(index)):
                for word in (word for word in step.run[1:] if not os.path.exists(word)):
                    self._placeholders.refuse_slips(word, self._unused)
        if self._cases and all(step.once for step in self._steps):
            raise InputError("problem.steps: all are run once, so none is left for the cases")
        self.site = Site(spec.ranks, max(step.own_ranks for step in self._steps))
        fields = [field for text in self._texts for field in text.fields]
        self.encoding = encoding.rounded(formats.grids(fields, encoding))
        self._doubts = list(formats.losses(fields, self.encoding, self._samples))
        for name, it in self._inputs.items():
            with about(f"problem.templates: {name}"):
                self._doubts += formats.overflows(it.text, self._samples) if it.text else ()
                self._doubts += formats.cut_short(name, it.text, self._samples) if it.text else ()

    def command(self) -> Command:
        spec = self._spec
        digests = self._case.digests() | self.links.digests
        for word, original in self._originals.items():  # other arguments may name outputs
            known = word == self._given[0].run[0] or original.path.suffix.lower() in SCRIPTS
            if original.is_code if spec.steps else known:  # a stored command has these digests
                digests |= original.sources.digests()
        files, retried = self._with_modules(), spec.retries > 0
        workflow = Workflow(self._steps, self._cases, files, self._outputs, retried)
        name = _name(self._given[-1].run)
        return Command(name, workflow, self._named, self._score, digests, self.site)

    def lengths(self) -> dict[str, int]:
        """How many numbers each output has in all cases, as far as its entry tells."""
        cases = len(self._cases) or 1
        return {name: it.length * cases for name, it in self._outputs.items() if it.length}

    def warnings(self) -> Iterator[str]:
        unused, placeholders = self._unused, self._placeholders
        for name, it in self._inputs.items():
            if it.text is not None and not it.text.fields and name in self._listed_templates:
                yield f"the template {name} names no variable, as {{{placeholders.names[0]}}} would"
            elif it.text is None and unused and len(it.data) <= _DECK_BYTES:
                with suppress(InputError):
                    fields = self._template(name, it).text.fields  # type: ignore[union-attr]
                    for field in [field for field in fields if field.name in unused][:1]:
                        yield f"{name} holds {field.source}; list it under templates"
        for original in self._originals.values():
            if (
                original.path.suffix == ".sh"
                and b"\r\n" in original.sources.files[original.path.name]
            ):
                yield f"{original.path.name} {_WINDOWS}"
        fields = [field for text in self._texts for field in text.fields]
        yield from self._doubts
        missing = [repr(name) for name in unused] + self._unused_parts()
        if missing and (fields or self._spec.templates):
            plain = [it for text in self._texts for it in text.pieces if isinstance(it, str)]
            slips = list(placeholders.slips("\n".join(plain), unused))[:3]
            yield (
                f"no argument or template names {', '.join(missing[:10])}"
                f"{', ...' * (len(missing) > 10)}, which the program gets only as JSON on stdin"
                + (f" ({', '.join(slips)} is no placeholder)" if slips else "")
            )

    @cached_property
    def _listed_templates(self) -> set[str]:
        """In a folder of templates, most files hold no placeholder; one of them stands for it."""
        listed = set()
        for top in (self._names[path] for path in self._spec.templates):
            inside = [name for name in self._inputs if PurePosixPath(name).is_relative_to(top)]
            texts = [self._inputs[name].text for name in inside]
            if not any(text and text.fields for text in texts):
                listed.update(inside[:1])
        return listed

    @property
    def _texts(self) -> list[Text]:
        templates = [it.text for it in self._inputs.values() if it.text is not None]
        return [text for step in self._steps for text in step.texts] + templates

    @cached_property
    def _unused(self) -> list[str]:
        used = {field.name for text in self._texts for field in text.fields}
        used.update([CASE] if self._cases else ())
        used.update(self._score.variables if self._score else ())
        return [name for name in self._placeholders.names if name not in used]

    def _unused_parts(self) -> list[str]:
        """Of arrays that are named only by index."""
        named: dict[str, set[int | None]] = {}
        for field in (field for text in self._texts for field in text.fields):
            named.setdefault(field.name, set()).add(field.position)
        return [
            f"{name}[{j}]"
            for name, positions in named.items()
            if None not in positions
            for size in [self._placeholders.size(name)]
            for j in range(size)
            if not positions & {j, j - size}
        ]

    def _copies(self, paths: list[str]) -> dict[str, Input]:
        found = case_files.gathered(paths, self._names)
        self._folders |= {name: path for name, path in found.items() if path.is_dir()}
        return {
            name: Input(path, read_bytes(path, limits.DATA_BYTES), path.stat().st_mode & 0o777)
            for name, path in found.items()
            if name not in self._folders
        }

    def _template(self, name: str, file: Input) -> Input:
        encoding = _WIDE.get(file.data[:2], "utf-8")
        with about(name):
            try:
                text = file.data.decode(
                    encoding, "surrogateescape" if encoding == "utf-8" else "surrogatepass"
                )
            except UnicodeError:
                raise InputError("it begins as UTF-16 does, but is none") from None
            return file._replace(text=self._placeholders.template(text), encoding=encoding)

    def _laid_out(self) -> CaseFiles:
        """Where only `files` are given, they are also found from the folder that holds them all."""
        spec, aliases = self._spec, {}
        taken = {*self._inputs, *self._folders}
        if not (spec.steps or spec.templates or spec.links or spec.outputs or self._folders):
            root = case_files.common_folder(spec.files) or Path()
            above = {str(parent) for name in taken for parent in PurePosixPath(name).parents}
            for name, it in self._inputs.items():
                alias = PurePosixPath(it.path.relative_to(root))
                if str(alias) not in above and taken.isdisjoint(map(str, [alias, *alias.parents])):
                    aliases[str(alias)] = name
        links = {name: it for name, it in self.links.places.items() if name not in taken}
        return CaseFiles(self._inputs, self._folders, links, aliases)

    def _with_modules(self) -> CaseFiles:
        """A script that runs as a copy still finds the modules beside it."""
        case, modules = self._case, {}
        for word, original in self._originals.items():
            if (name := case.name_of(word) or "") not in case.inputs:
                continue
            for sibling, data in (original.sources.mentioned | original.sources.files).items():
                place = PurePosixPath(name).parent / sibling
                if case.links.keys().isdisjoint(map(str, [place, *place.parents])):
                    modules[str(place)] = Input(original.path.parent / sibling, data, 0o644)
        free = modules.keys() - case.aliases.keys() - {it.file for it in self._outputs.values()}
        inputs = {name: modules[name] for name in sorted(free)} | dict(case.inputs)
        return CaseFiles(inputs, case.folders, case.links, case.aliases)

    def _key(self, index: int) -> str:
        return f"problem.steps[{index}]" if self._spec.steps else "problem.command"

    def _with_cases(self, samples: list[Point]) -> list[Point]:
        if not (cases := list(self._cases.values())):
            return samples
        for name in cases[0].keys() & self._variables:
            raise InputError(f"problem.cases: {{{name}}} is a variable too; rename one of them")
        count = max(len(samples), len(cases))
        return [{**samples[i % len(samples)], **cases[i % len(cases)]} for i in range(count)]

    def _named_files(self) -> Iterator[str]:
        """Those that steps name beside the spec are copied, as an earlier step may write them."""
        spec = self._spec
        listed = [case_files.real(it) for it in (*spec.files, *spec.templates, *spec.links)]
        written = {it.file for it in self._outputs.values()}
        for step in spec.steps or ():
            for word in filter(None, [*step.run[1:], step.stdin]):
                path = word.partition("=")[2] if word.startswith("-") else word
                code = path in self._originals and self._originals[path].is_code
                if CASE_ROOT not in path or code or not Original.suits(path):
                    continue
                inside = any(map(case_files.real(path).is_relative_to, listed))
                if not inside and path.rpartition(CASE_ROOT)[2] not in written:
                    yield path

    def _step(self, step: StepSpec) -> Step:
        program, *arguments = step.run
        own = self._case.name_of(program) if os.path.isabs(program) else None
        made = self._steps and os.sep in program and not os.path.isabs(program)
        if not made:
            _check_runnable(program, step.env.get("PATH"))
        first = Text([f"./{own}"]) if own else self._originals.get(program, Text([program]))
        stdin = self._argument(step.stdin) if step.stdin else None
        if isinstance(stdin, Original):
            stdin = Text([str(stdin.path)])
        if stdin and not (self._steps or stdin.fields):
            name = stdin.filled({})
            if not (os.path.exists(name) if os.path.isabs(name) else name in self._inputs):
                raise InputError(f"its stdin, {name}, was not found")
        scripts = [it for word in step.run if (it := self._originals.get(word)) and it.is_code]
        texts = [it.sources.files[it.path.name][:_DECK_BYTES].decode("latin-1") for it in scripts]
        built = Step(
            [first, *map(self._argument, arguments)], step.once, step.ranks,
            own_ranks("\n".join([" ".join(step.run), *(it for it in texts if "\0" not in it)])),
            stdin, {name: self._placeholders.word(it) for name, it in step.env.items()},
            step.abort, step.timeout,
        )  # fmt: skip
        if step.once and not all(it.once for it in self._steps):
            raise InputError("a step that is run once must come before the others")
        for field in (field for text in built.texts for field in text.fields):
            if step.once and field.name not in self._variables:
                raise InputError(f"it is run once for all cases, so {field.source} has no value")
        return built

    def _argument(self, word: str) -> Text | Original:
        """An argument that names a listed file means the copy, and an output's file the new one."""
        flag, equals, path = word.partition("=") if word.startswith("-") else ("", "", word)
        if os.path.isabs(path) and os.path.exists(path):
            written = [it.file for it in self._outputs.values() if it.file]
            own = self._case.name_of(path) or next(
                (name for name in written if path.endswith(f"/{name}")), None
            )
            if own:
                return Text([flag + equals + "./" * own.startswith("-") + own])
        return self._originals.get(word) or self._placeholders.word(word)

    def _scoring(self, function: Function | None) -> Score | None:
        spec, outputs = self._spec, list(self._outputs)
        if function is None:
            self._check_result(outputs)
            return None
        fixed = function.args if isinstance(function.args, Mapping) else {}
        skipped = 0 if fixed else len(function.args)
        parameters = _parameters(function.found())[skipped:]
        names = [
            it.name for it in parameters if it.kind in (it.POSITIONAL_OR_KEYWORD, it.KEYWORD_ONLY)
        ]
        variables = [it for it in self._variables if it in names and it not in outputs]
        every = not parameters or any(it.kind is it.VAR_KEYWORD for it in parameters)
        wanted = [name for name in names if name not in variables and name not in fixed]
        required = {it.name for it in parameters if it.default is it.empty}
        for name in wanted if spec.outputs else ():
            if name in required and name not in outputs:
                raise InputError(f"{function.name} takes an {unknown('output', name, outputs)}")
        function.named = True
        given = (
            outputs if every and outputs else [it for it in wanted if it in outputs or not outputs]
        )
        if given or variables:
            function.check([*given, *variables])
        return Score(function, None if every else wanted, variables)

    def _check_result(self, outputs: list[str]) -> None:
        spec = self._spec
        if not outputs:
            return
        named = []
        for key, names in (("objectives", spec.objective_names), ("limits", spec.limits)):
            named += [key_of(name, self._outputs) for name in names]
            for name in (it for it in names if key_of(it, self._outputs) is None):
                raise InputError(f"problem.{key} names an {unknown('output', name, outputs)}")
        fitted = spec.residuals and RESIDUALS in outputs
        if not (spec.objective_names or "f" in outputs or fitted):
            raise InputError(
                "call the one to optimise f, name it in problem.objectives, "
                "or name a function that scores them"
            )
        for kind in ("constraints", "equalities"):
            if any(type(it) is int and it for it in spec.listed(kind)) and kind not in outputs:
                raise InputError(f"none is called {kind}, although problem.{kind} counts some")
        for name in outputs:
            if (meant := mistaken_for(name)) and meant not in outputs and name not in named:
                raise InputError(f"{name!r} would only be stored; did you mean {meant!r}?")


def _name(words: list[str]) -> str:
    """The program and its first plain argument, without what only starts it."""
    while os.path.basename(words[0]).partition(".")[0] in _STARTERS:
        started = [j for j, word in enumerate(words) if j and shutil.which(word)]
        if not started:
            break
        words = words[started[0] :]
    plain = [it for it in map(os.path.basename, words[1:]) if _PLAIN.fullmatch(it)]
    if "-c" in words[1:2]:  # a script follows
        plain = []
    return " ".join([os.path.basename(words[0]), *plain[:1]])[:60]


def _check_runnable(program: str, path: str | None) -> None:
    """The system would say "No such file" of a script whose first line names no interpreter."""
    if not (found := shutil.which(program, path=path)):
        fault = "is not executable (chmod +x)" if os.path.exists(program) else "was not found"
        raise InputError(f"the program {program!r} {fault}")
    with suppress(OSError), open(found, "rb") as file:
        if (line := file.readline(256)).startswith(b"#!"):
            if line.endswith(b"\r\n"):
                raise InputError(f"{program} {_WINDOWS}")
            for interpreter in map(os.fsdecode, line[2:].split()[:1]):
                if not os.path.exists(interpreter):
                    raise InputError(f"{program} asks for {interpreter}, which was not found")


def _parameters(found: Any) -> list[inspect.Parameter]:
    """Of a function, or of the instances of a class; none if it does not say."""
    try:
        if isinstance(found, type):
            return list(inspect.signature(found.__call__).parameters.values())[1:]
        return list(inspect.signature(found).parameters.values())
    except (TypeError, ValueError):
        return []
