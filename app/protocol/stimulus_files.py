"""The lab's own sounds and clips, and what is known of each: its transcript, its labels."""

from __future__ import annotations

import re
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ...sessions.files.text import read_settings_text
from ...sessions.storage.layers import CONSENSUS, layer_path, list_layers, read_layer
from ...sessions.storage.stimuli import CLIP_FOLDER_SUFFIX, clip_folder
from ...sessions.video.frame_index import VIDEO_SUFFIXES
from .file import MAX_COUNT, Cue, Protocol

SUFFIXES = {"sound": (".wav", ".flac", ".mp3", ".ogg"), "clip": VIDEO_SUFFIXES}


def stimulus_files(folder: Path, given: str, kind: str) -> list[Path]:
    """The file `given`, or the files in that folder and the folders directly in it."""
    path = folder / Path(given.replace("\\", "/")).expanduser()
    if path.is_file():
        return [path]
    if not path.is_dir():
        raise CabinlabError(f"{path} does not exist. Put the {kind}s there.")
    inner = [each for each in _visible(path) if each.is_dir()]
    files = [
        file
        for each in (path, *inner)
        for file in _visible(each)
        if file.suffix.lower() in SUFFIXES[kind] and file.is_file()
    ]
    if not files:
        raise CabinlabError(f"{path} holds no {kind} ({', '.join(SUFFIXES[kind][:4])}).")
    if len(files) > MAX_COUNT:
        raise CabinlabError(f"{path} holds {len(files)} {kind}s; the limit is {MAX_COUNT}.")
    return sorted(files, key=_natural_order)


def _visible(folder: Path) -> list[Path]:
    return [
        each
        for each in folder.iterdir()
        if not each.name.startswith(".") and each.suffix != CLIP_FOLDER_SUFFIX
    ]


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """clip2 before clip10, and alike on every system."""
    parts = re.split(r"([0-9]+)", path.as_posix().casefold())
    return [int(each) if index % 2 else each for index, each in enumerate(parts)], path.name


def transcript_words(sound: Path) -> str:
    """How many words `name.txt`, beside `name.wav`, holds; empty if there is no such file."""
    if not (transcript := sound.with_suffix(".txt")).is_file():
        return ""
    words = read_settings_text(transcript).split()
    return str(sum(any(map(str.isalnum, word)) for word in words))


def clip_cues(clip: Path, protocol: Protocol) -> tuple[Cue, ...]:
    """The labels that were made on the clip in Review, at their times in the clip."""
    folder = clip_folder(clip)
    if not (layers := list_layers(folder)):
        return ()
    layer = protocol.layer or (layers[0] if len(layers) == 1 else CONSENSUS)
    if not layer_path(folder, layer).is_file():
        raise CabinlabError(
            f"{clip} has the label layers {', '.join(layers)}, but no '{layer}'. Name one in the "
            f'protocol, as in layer = "{layers[0]}".'
        )
    wanted = {label.casefold() for label in protocol.clip_labels}
    return tuple(
        Cue(at_s=each.onset_s, duration_s=each.duration_s, label=each.label)
        for each in read_layer(folder, layer)
        if not each.draft and not each.is_bad and (not wanted or each.label.casefold() in wanted)
    )


def folder_label(clip: Path, protocol: Protocol) -> str:
    """A clip in a folder that is named like one of `clip_labels` has that label throughout."""
    name = clip.parent.name.casefold()
    return next((label for label in protocol.clip_labels if label.casefold() == name), "")
