"""Everything that is shown beside the layer being edited, kept up to date with its files."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from ....sessions.base.errors import CabinlabError
from ....sessions.files.layout import RESULTS_FOLDER
from ....sessions.storage.layers import CONSENSUS, file_stamp, layer_path, list_layers, load_layer
from ....sessions.storage.results import load_result
from ....sessions.storage.stimuli import clip_folder, find_showings
from ....sessions.video.subject import Subject
from .tiers import LabelSource, TierKind, event_source, model_source


class Sources:
    """One damaged file becomes a line in `problems`; the others are still shown."""

    def __init__(self, subject: Subject) -> None:
        self.problems: list[str] = []
        self.found: list[LabelSource] = []
        self.settled: Mapping[str, str] = {}
        self._subject = subject
        self._known: dict[tuple[TierKind, str], tuple[object, LabelSource | str]] = {}
        self._clip_folders: list[Path] = []
        self.forget()

    def forget(self) -> None:
        """Read everything afresh at the next `refresh`, as when a video has been aligned."""
        self._known = {}
        if session := self._subject.session:
            self._clip_folders = sorted({clip_folder(x.clip) for x in find_showings(session)})

    def refresh(self, editing: str) -> bool:
        """Read the files that have changed, but not layer `editing`; say whether any had."""
        known = {}
        for key, (stamp, read) in self._wanted(editing).items():
            if key in self._known and self._known[key][0] == stamp:
                known[key] = self._known[key]
                continue
            try:
                known[key] = stamp, read()
            except CabinlabError as error:
                known[key] = stamp, str(error)
        changed, self._known = known != self._known, known
        self.found = [x for _, x in known.values() if isinstance(x, LabelSource) and x.labels]
        self.problems = [x for _, x in known.values() if isinstance(x, str)]
        return changed

    def _wanted(
        self, editing: str
    ) -> dict[tuple[TierKind, str], tuple[object, Callable[[], LabelSource]]]:
        folder, session = self._subject.folder, self._subject.session
        wanted: dict[tuple[TierKind, str], tuple[object, Callable[[], LabelSource]]] = {}
        for name in list_layers(folder):
            if name.casefold() != editing.casefold():
                path = layer_path(folder, name)
                wanted[TierKind.LAYER, name] = file_stamp(path), partial(self._layer, path)
        if not session:
            return wanted

        def carried(name: str) -> LabelSource:
            return LabelSource(TierKind.CARRIED, name, session.carried_labels(name))

        names = {x.casefold(): x for each in self._clip_folders for x in list_layers(each)}
        for name in sorted(names.values()):
            stamps = [file_stamp(layer_path(each, name)) for each in self._clip_folders]
            wanted[TierKind.CARRIED, name] = stamps, partial(carried, name)
        wanted[TierKind.EVENTS, ""] = None, partial(event_source, session.events)
        for path in sorted((folder / RESULTS_FOLDER).glob("[!.]*.h5")):
            wanted[TierKind.MODEL, path.stem] = file_stamp(path), partial(_result, path)
        return wanted

    def _layer(self, path: Path) -> LabelSource:
        layer = load_layer(path)
        if path.stem.casefold() == CONSENSUS:
            self.settled = layer.settled
        return LabelSource(TierKind.LAYER, path.stem, layer.labels)


def _result(path: Path) -> LabelSource:
    return model_source(path.stem, load_result(path))
