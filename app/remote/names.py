"""The name of the next session, as LabRecorder's `filename` command sets it."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path, PureWindowsPath

from ...sessions.base.errors import CabinlabError
from ...sessions.base.plugins import suggest
from ...sessions.files.layout import JOURNAL_LOG, RECORDING, next_session, safe_name

_PLACEHOLDERS = {
    "p": "participant",
    "b": "task",
    "s": "session",
    "a": "acquisition",
    "m": "modality",
}
_OPTIONS = ("root", "template", "run", *_PLACEHOLDERS.values())
_OPTION = re.compile(r"\{([^}:]*):([^}]*)\}")
_MAX_VALUE, _MAX_TEMPLATE, _MAX_DEPTH = 64, 200, 4


@dataclass(frozen=True)
class Names:
    """`root` is relative to `study`. A `run` of 0 is the next that is free."""

    study: Path
    participant: str = "unknown"
    task: str = ""
    session: str = ""
    acquisition: str = ""
    modality: str = "eeg"
    root: Path = Path()
    template: str = ""
    run: int = 0

    def changed(self, options: str) -> tuple[Names, list[str]]:
        """With the good options taken, and what is wrong with the others.

        Most scripts never read replies. Dropping all for one would file the data under the
        previous participant.
        """
        names, problems = self, []
        if rest := _OPTION.sub("", options).strip():
            problems.append(f"'{rest[:40]}' is not of the form {{option:value}}.")
        elif not options.strip():
            problems.append("filename needs options, as in {participant:P001} {task:drive}.")
        for option, value in _OPTION.findall(options):
            option = option.strip().lower()
            try:
                names = replace(names, **{option: self._checked(option, value.strip())})
            except CabinlabError as error:
                problems.append(str(error))
        return names, problems

    def next_folder(self) -> tuple[Path, int]:
        """The folder and run number. An existing one is never used again."""
        if not self.template:
            parts = (self.session and f"ses-{self.session}", self.task)
            task = "_".join(filter(None, (*parts, self.acquisition and f"acq-{self.acquisition}")))
            folder, run = next_session(self.study / self.root, self.participant, task)
            asked = folder.with_name(f"{folder.name.rpartition('-')[0]}-{self.run:02d}")
            if self.run and not asked.exists():
                folder, run = asked, self.run
            return self._inside(folder), run
        first = self._filled(self.run or 1)
        if first != self._filled((self.run or 1) + 1):
            candidates = ((self._filled(run), run) for run in count(self.run or 1))
        else:
            names = (first.name + (f"-{copy}" if copy > 1 else "") for copy in count(1))
            candidates = ((first.with_name(name), self.run or 1) for name in names)
        folder, run = next(each for each in candidates if not each[0].exists())
        return self._inside(folder), run

    def _filled(self, run: int) -> Path:
        values = {letter: getattr(self, name) for letter, name in _PLACEHOLDERS.items()}
        values |= dict.fromkeys("nr", f"{run:03d}")
        parts = [
            re.sub(r"%([pbsamnr])", lambda found: values[found[1]], part)
            for part in self.template.split("/")
        ]
        return self.study.joinpath(self.root, *(safe_name(part, "session") for part in parts))

    def _checked(self, option: str, value: str) -> object:
        if option not in _OPTIONS:
            raise CabinlabError(f"'{option[:40]}' is not an option. {suggest(option, _OPTIONS)}")
        if not value.isprintable():
            raise CabinlabError(f"The {option} holds a control character.")
        if option == "root":
            return self._root(value)
        if option == "template":
            return _template(value)
        if option == "run":
            if not re.fullmatch(r"[0-9]{1,6}", value):
                raise CabinlabError(f"The run must be a whole number, not '{value[:40]}'.")
            return int(value)
        if len(value) > _MAX_VALUE:
            raise CabinlabError(f"The {option} is over {_MAX_VALUE} characters.")
        if value == ".." or "/" in value or "\\" in value:
            raise CabinlabError(f"The {option} must be a name, not a path.")
        return value.lower() if option == "modality" else value

    def _root(self, value: str) -> Path:
        path = Path(value.replace("\\", "/"))
        foreign = PureWindowsPath(value).drive and not path.is_absolute()
        # Judged by its spelling first: merely looking at a network path would contact its server.
        spelled_inside = not PureWindowsPath(value).anchor or any(
            path.is_relative_to(study) for study in (self.study.absolute(), self.study.resolve())
        )
        if foreign or not spelled_inside or len(value) > 2 * _MAX_TEMPLATE:
            raise self._outside(value)
        return self._inside(self.study / path).resolve().relative_to(self.study.resolve())

    def _inside(self, folder: Path) -> Path:
        """Links are followed, so that none leads out."""
        real, study = folder.resolve(), self.study.resolve()
        if not real.is_relative_to(study):
            raise self._outside(str(folder))
        for each in (real, *real.parents):
            is_session = (each / RECORDING).exists() or (each / JOURNAL_LOG).exists()
            if is_session and each.is_relative_to(study):
                raise CabinlabError(f"{each} is a session, and cannot hold another.")
        return folder

    def _outside(self, path: str) -> CabinlabError:
        return CabinlabError(f"{path[:200]} is outside the study folder, {self.study}.")


def _template(value: str) -> str:
    parts = re.split(r"[/\\]", value.lower().removesuffix(".xdf"))
    if PureWindowsPath(value).anchor or any(part.strip() == ".." for part in parts):
        raise CabinlabError("The template must stay inside the study folder.")
    parts = [part for part in parts if part not in ("", ".")]
    if len(value) > _MAX_TEMPLATE or len(parts) > _MAX_DEPTH:
        raise CabinlabError(
            f"The template may have {_MAX_TEMPLATE} characters and {_MAX_DEPTH} parts."
        )
    return "/".join(parts)
