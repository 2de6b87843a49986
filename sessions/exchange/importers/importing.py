"""Importing files and folders. Sessions are built out of sight, and moved in when whole."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...base.errors import CabinlabError, Cancelled, describe
from ...base.progress import Progress, no_progress
from ...files.disk import check_replaceable, new_folder
from ...files.layout import RECORDING, new_stream_id, safe_name
from ...files.scratch import scratch_folder
from .detect import container_format, reader_for
from .draft import Draft
from .job import MAX_FILE_BYTES, ImportJob, NotRecognised
from .mapping import Mapping, bare_name, load_mapping
from .vendors import JINS_MEME
from .wearables import export_files

UNKNOWN_PARTICIPANT = "unknown"
MAX_FILES = 20_000
# Parts of recordings that are read through their header file.
_COMPANIONS = (".eeg", ".vmrk", ".amrk", ".fdt")
MappingLike = Mapping | str | os.PathLike[str] | None


@dataclass
class Imported:
    """The sessions made, what the user should know, and why any files of a folder failed."""

    sessions: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Choices:
    mapping: Mapping
    participant: str | None
    label: str | None


def import_file(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    participant: str | None = None,
    label: str | None = None,
    mapping: MappingLike = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> Imported:
    """Make a session from another program's recording.

    Parameters
    ----------
    source
        A file, or a folder of them: XDF, EDF, BDF, BrainVision, CNT, EEGLAB, FIF, a table, or a
        device maker's export.
    out
        The new session's folder. With a folder, or a table that holds several sessions, it is a
        study, which may exist already.
    participant
        The participant's id, in place of what the file says.
    label
        An event of this name is added, from the start to the end. It names the task too.
    mapping
        How to read a table: the name or the file of a mapping. By default it is recognised or
        guessed.
    force
        Whether to replace what is there already.
    progress
        Called with the share done, from 0 to 1, and a text. An error that it raises cancels the
        call.

    Returns
    -------
    Imported
        The folders of the new `sessions`, `warnings` of all that was skipped or guessed, and
        the `failures` of a folder's files.
    """
    source, out = Path(source), Path(out)
    choices = _Choices(_as_mapping(mapping), participant, label)
    if source.is_dir() and _recordings(source) != [source]:
        return _import_many([source], out, choices, force, progress)
    if (out / RECORDING).exists() or out.is_file():
        check_replaceable(out, force=force, must_hold=RECORDING)
    with scratch_folder(out) as scratch:
        job = _read(source, "", scratch, choices, lambda share, _: progress(share, source.name))
        if job.drafts[0].part:
            name = safe_name(bare_name(source), "session")
            targets = [out / _session_name(name, draft) for draft in job.drafts]
            _check_study(out)
        else:
            targets = [out]
        progress(1.0, source.name)
        publish([draft.folder for draft in job.drafts], targets, force)
    return Imported(targets, job.warnings)


def import_files(
    sources: Sequence[Path],
    study: Path,
    *,
    participant: str | None = None,
    label: str | None = None,
    mapping: MappingLike = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> Imported:
    """Add files and folders to a study, each session named after its file."""
    choices = _Choices(_as_mapping(mapping), participant, label)
    return _import_many(sources, study, choices, force, progress)


def _as_mapping(mapping: MappingLike) -> Mapping:
    if mapping is None:
        return Mapping()
    return mapping if isinstance(mapping, Mapping) else load_mapping(mapping)


def _check_study(study: Path) -> None:
    if study.is_file() or (study / RECORDING).exists():
        raise CabinlabError(f"{study} is a file or one session; several sessions need a folder.")


def _session_name(name: str, draft: Draft) -> str:
    return f"{name}_{safe_name(draft.part, 'part')}" if draft.part else name


def list_sources(sources: Sequence[Path]) -> list[tuple[Path, tuple[str, ...]]]:
    """Each file to read, with the folders between it and the one that the user chose."""
    found = []
    for source in sources:
        inside = _recordings(source) if source.is_dir() else [source]
        found += [(path, path.relative_to(source).parts[:-1]) for path in inside]
    return found


def _recordings(folder: Path) -> list[Path]:
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        if RECORDING in names:
            if Path(parent) == folder:
                raise CabinlabError(f"{folder} is a session already.")
            names, folders[:] = [], []
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        paths = [Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$"))]
        if export := export_files(paths):
            found.append(Path(parent))
            paths = [path for path in paths if path not in export and not _is_paperwork(path)]
        found += [path for path in paths if path.suffix.lower() not in _COMPANIONS]
        if len(found) > MAX_FILES:
            raise CabinlabError(
                f"{folder} holds over {MAX_FILES:,} files, the limit for an import."
            )
    return found


def _is_paperwork(path: Path) -> bool:
    return path.suffix.lower() in ("", ".md", ".pdf")


def _import_many(
    sources: Sequence[Path], study: Path, choices: _Choices, force: bool, progress: Progress
) -> Imported:
    _check_study(study)
    files, result = list_sources(sources), Imported()
    for path, folders in files:
        check_replaceable(study / _base_name(path, folders), force=force, must_hold=RECORDING)
    made, taken, passed_over = list[Draft](), list[str](), dict[Path, str]()
    with scratch_folder(study / "session") as scratch:
        for number, (path, folders) in enumerate(files):

            def report(share: float, _: str, number: int = number, path: Path = path) -> None:
                progress((number + share) / len(files), path.name)

            try:
                report(0.0, "")
                job = _read(path, folders[0] if folders else "", scratch, choices, report)
            except Cancelled:
                raise
            except CabinlabError as error:
                if isinstance(error, NotRecognised) and path not in sources:
                    passed_over[path] = str(error)
                else:
                    result.failures.append(str(error))
                continue
            made += job.drafts
            taken.append(new_stream_id(_base_name(path, folders), taken))
            result.sessions += [study / _session_name(taken[-1], draft) for draft in job.drafts]
            result.warnings += [f"{path.name}: {text}" for text in job.warnings]
        if not made:
            causes = result.failures + [v for k, v in passed_over.items() if not _is_paperwork(k)]
            nothing = f"Found no recording in {', '.join(map(str, sources))}."
            raise CabinlabError(causes[0] if causes else nothing)
        progress(1.0, "")
        publish([draft.folder for draft in made], result.sessions, force)
    result.warnings += _summary(made, list(passed_over))
    return result


def _base_name(path: Path, folders: Sequence[str]) -> str:
    """The file's name, after those of its folders that it does not repeat."""
    name = bare_name(path)
    return safe_name(
        "_".join([*(each for each in folders if f"_{each}_" not in f"_{name}_"), name]), "session"
    )


def _summary(made: list[Draft], passed_over: list[Path]) -> list[str]:
    lines = []
    if passed_over:
        more = f" and {len(passed_over) - 5} more" if len(passed_over) > 5 else ""
        lines.append(f"Not recordings: {', '.join(p.name for p in passed_over[:5])}{more}.")
    if (nameless := sum(d.attributes["participant"] == UNKNOWN_PARTICIPANT for d in made)) > 1:
        lines.append(
            f"{nameless} sessions name no participant, so they count as one person. A file name "
            "pattern such as {participant}_* tells people apart."
        )
    return lines


def _read(
    source: Path, folder: str, scratch: Path, choices: _Choices, progress: Progress
) -> ImportJob:
    job = ImportJob(source, choices.mapping, scratch, progress)
    try:
        if source.stat().st_size > MAX_FILE_BYTES:
            raise CabinlabError(f"it is over {MAX_FILE_BYTES >> 30} GB, the limit for a file")
        job.format = container_format(source)
        reader_for(job.format)(job)
        if (named := job.mapping.named(source)) is None:
            raise CabinlabError(f"its name does not fit the pattern {job.mapping.file_names}")
        if folder and job.format == JINS_MEME and not job.mapping.file_names:
            named["label"] = folder
        for draft in [each for each in job.drafts if each.part and each.is_empty]:
            job.warn(f"'{draft.part}' has no values at all, so it is no session.")
            job.drafts.remove(draft)
            draft.discard()
        if not job.drafts:
            raise CabinlabError("it holds no samples")
        for draft in job.drafts:
            _close(job, draft, named, choices)
    except BaseException as error:
        for draft in job.drafts:
            draft.discard()
        if isinstance(error, Cancelled) or not isinstance(error, CabinlabError | OSError):
            raise
        cause = getattr(error, "strerror", None) or describe(error).removeprefix(f"{source}: ")
        kind = NotRecognised if isinstance(error, NotRecognised) else CabinlabError
        raise kind(f"Cannot import {source}: {cause.rstrip('.')}.") from error
    return job


def _close(job: ImportJob, draft: Draft, named: dict[str, str], choices: _Choices) -> None:
    found = draft.attributes
    label = choices.label or job.mapping.renamed(named.get("label", ""))
    participant = choices.participant or named.get("participant") or found.get("participant")
    task = draft.part or job.mapping.renamed(named.get("task", "")) or found.get("task")
    draft.attributes |= {
        "participant": participant or UNKNOWN_PARTICIPANT,
        "task": task or label or "imported",
        "imported_from": job.source.resolve().name,
        "imported_format": job.format,
        "import_warnings": job.warnings,
    }
    draft.close(label, job.mapping.renamed)


def publish(folders: Sequence[Path], targets: Sequence[Path], force: bool) -> None:
    """Move finished sessions into place, once all of them are known to fit."""
    if len({str(target).casefold() for target in targets}) < len(targets):
        raise CabinlabError("Two sessions would get the same name; import the files one by one.")
    for target in targets:
        check_replaceable(target, force=force, must_hold=RECORDING)
    for folder, target in zip(folders, targets, strict=True):
        with new_folder(target, force=force, must_hold=RECORDING) as scratch:
            for path in folder.iterdir():
                path.rename(scratch / path.name)
