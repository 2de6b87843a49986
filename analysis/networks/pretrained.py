"""The store of pretrained networks. Nothing is fetched unless the user asks for it."""

from __future__ import annotations

import functools
import hashlib
import os
import tempfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ...sessions.base.errors import CabinlabError, describe
from ...sessions.base.progress import Progress, no_progress
from ...sessions.files.disk import new_file
from ...sessions.files.home import home
from .vgg_layout import check_weights

_BLOCK_BYTES = 1 << 18
_TIMEOUT_S = 30.0


class MissingNetwork(CabinlabError):
    """A network is not installed. `name` lets the window offer to fetch it."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"The pretrained network {name} is not installed. Fetch it with File > Pretrained "
            f"networks, or `cabinlab networks {name} --download` ({NETWORKS[name].megabytes} MB); "
            "with no internet, use `--from FOLDER`."
        )
        self.name = name

    def __reduce__(self) -> tuple[type, tuple[str]]:  # it crosses from worker processes
        return type(self), (self.name,)


@dataclass(frozen=True)
class NetworkFile:
    name: str
    sha256: str
    member: str = ""  # its path in the download, if that is a zip archive


@dataclass(frozen=True)
class Network:
    purpose: str
    credit: str
    url: str
    megabytes: int
    files: tuple[NetworkFile, ...]
    own_weights: bool = False  # a file that the user names may hold other weights of this layout

    @property
    def limit_bytes(self) -> int:
        return (self.megabytes + 1) * 1_050_000


NETWORKS = {
    "resnet18": Network(
        "features of scalp, spectrogram and face images",
        "timm/resnet18.a1_in1k (Wightman 2021), Apache-2.0",
        "https://huggingface.co/timm/resnet18.a1_in1k/resolve/"
        "491b427b45c94c7fb0e78b5474cc919aff584bbf/model.safetensors",
        47,
        (
            NetworkFile(
                "resnet18.safetensors",
                "80c49dee3da4822c009c5a7fe591e9223c5a2cfcf95a4067ca4dfb5a7b89c612",
            ),
        ),
    ),
    "vgg16": Network(
        "the same features from a larger, slower network",
        "timm/vgg16.tv_in1k (Simonyan and Zisserman 2015), BSD-3-Clause",
        "https://huggingface.co/timm/vgg16.tv_in1k/resolve/"
        "b8d8aa2dd860af9233c8c67385a8097fd6c35d3f/model.safetensors",
        554,
        (
            NetworkFile(
                "vgg16.safetensors",
                "57b026918159a6bf9faf8405c3a551903768e7138989d9c6224a14227203fad8",
            ),
        ),
        own_weights=True,
    ),
    "face": Network(
        "finding a face and its landmarks",
        "MediaPipe face detection and face mesh (Google), Apache-2.0",
        "https://files.pythonhosted.org/packages/ad/83/"
        "56f760fecdc60de84c529d6c05c9dfc7d972617c6632bd254d5e021e5b16/"
        "mediapipe-0.10.21-cp311-cp311-manylinux_2_28_x86_64.whl",
        36,
        (
            NetworkFile(
                "face_detection_short_range.tflite",
                "bbff11cebd1eb27a1e004cae0b0e63ec8c551cbf34a4451148b4908b8db3eca8",
                "mediapipe/modules/face_detection/face_detection_short_range.tflite",
            ),
            NetworkFile(
                "face_landmark.tflite",
                "1055cb9d4a9ca8b8c688902a3a5194311138ba256bcc94e336d8373a5f30c814",
                "mediapipe/modules/face_landmark/face_landmark.tflite",
            ),
        ),
    ),
}


def network(name: str) -> Network:
    if name not in NETWORKS:
        raise CabinlabError(f"There is no network '{name}'. Choose from {', '.join(NETWORKS)}.")
    return NETWORKS[name]


def store_folder() -> Path:
    """`CABINLAB_NETWORKS` lets the computers of a lab share one store."""
    shared = os.environ.get("CABINLAB_NETWORKS")
    return Path(shared).absolute() if shared else home("networks")


def is_installed(name: str) -> bool:
    """Cheap enough for the window's thread: it checks no checksum."""
    return all((store_folder() / file.name).is_file() for file in network(name).files)


def network_files(name: str) -> list[Path]:
    """The checked files of a network, in the order of its `files`. It never downloads."""
    if not is_installed(name):
        raise MissingNetwork(name)
    entry = network(name)
    for file in entry.files:
        path = store_folder() / file.name
        if not entry.own_weights and checksum(path) != file.sha256:
            raise CabinlabError(
                f"{path} is damaged. Fetch it again with `cabinlab networks {name} --download`."
            )
    return [store_folder() / file.name for file in entry.files]


def checksum(path: Path) -> str:
    """SHA-256, worked out once for as long as the file stays as it is."""
    status = path.stat()
    return _checksum(path, status.st_size, status.st_mtime_ns)


@functools.lru_cache(maxsize=32)
def _checksum(path: Path, size: int, changed_ns: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def download(name: str, progress: Progress = no_progress) -> list[Path]:
    """Fetch a network into the store. A failure leaves the store as it was."""
    import http.client
    import urllib.error
    import urllib.request

    entry = network(name)
    store_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fetching-", dir=store_folder()) as folder:
        fetched = Path(folder) / "download"
        try:
            progress(0.0, f"Downloading {name}")
            with (
                urllib.request.urlopen(entry.url, timeout=_TIMEOUT_S) as reply,
                fetched.open("wb") as out,
            ):
                _copy(reply, out, entry, progress, f"Downloading {name}")
                if reply.length:
                    raise ConnectionError("the connection ended early")
        except (OSError, http.client.HTTPException) as error:
            if isinstance(error, urllib.error.HTTPError):
                error.close()  # it is the server's reply too, with its connection
            cause = getattr(error, "reason", error)
            text = describe(cause) if isinstance(cause, BaseException) else str(error)
            raise CabinlabError(
                f"Cannot download {name}: {text}. Try again, or fetch {entry.url} elsewhere and "
                f"use `cabinlab networks {name} --from FOLDER`."
            ) from error
        if not _take(entry, [fetched], no_progress):
            raise CabinlabError(
                f"The download of {name} has the wrong checksum and was discarded. A proxy or a "
                "sign-in page may have answered in its place."
            )
    return network_files(name)


def install_from(name: str, source: Path, progress: Progress = no_progress) -> list[Path]:
    """Copy a network from a file or a folder. Files are known by checksum, whatever their names."""
    entry = network(name)
    if not source.exists():
        raise CabinlabError(f"{source} does not exist.")
    suffixes = {".whl", ".zip", *(Path(file.name).suffix for file in entry.files)}
    found = [source]
    if source.is_dir():
        found = sorted(p for p in source.iterdir() if p.suffix.lower() in suffixes and p.is_file())
    if entry.own_weights and source.is_file():
        check_weights(name, source)
        with new_file(store_folder() / entry.files[0].name) as scratch:
            _copy_file(source, scratch, entry, progress)
    elif not _take(entry, found, progress):
        raise CabinlabError(
            f"{source} does not hold {name}: nothing there has its checksum. It is at {entry.url}"
        )
    return network_files(name)


def _take(entry: Network, candidates: list[Path], progress: Progress) -> bool:
    """Store the network's files if all are among `candidates` or inside them."""
    store_folder().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".unpacking-", dir=store_folder()) as folder:
        by_checksum: dict[str, Path] = {}
        for index, path in enumerate(candidates):
            progress(index / len(candidates), f"Checking {path.name}")
            if path.stat().st_size <= entry.limit_bytes:
                for each in _unpack(entry, path, Path(folder) / str(index)) or [path]:
                    by_checksum[checksum(each)] = each
        if any(file.sha256 not in by_checksum for file in entry.files):
            return False
        for file in entry.files:
            with new_file(store_folder() / file.name) as scratch:
                _copy_file(by_checksum[file.sha256], scratch, entry, progress)
    return True


def _unpack(entry: Network, path: Path, folder: Path) -> list[Path]:
    members = [file for file in entry.files if file.member]
    if not members or not zipfile.is_zipfile(path):
        return []
    folder.mkdir()
    try:
        with zipfile.ZipFile(path) as archive:
            for file in members:
                with archive.open(file.member) as packed, (folder / file.name).open("wb") as out:
                    _copy(packed, out, entry, no_progress, "")
    except (KeyError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        return []  # some other archive, or a damaged one
    return [folder / file.name for file in members]


def _copy_file(source: Path, target: Path, entry: Network, progress: Progress) -> None:
    with source.open("rb") as file, target.open("wb") as out:
        _copy(file, out, entry, progress, f"Copying {source.name}")


def _copy(
    source: IO[bytes], out: IO[bytes], entry: Network, progress: Progress, doing: str
) -> None:
    done = 0
    while block := source.read(_BLOCK_BYTES):
        done += len(block)
        if done > entry.limit_bytes:
            raise CabinlabError(f"The file is larger than this network's {entry.megabytes} MB.")
        out.write(block)
        share = min(done / (entry.megabytes * 1e6), 1.0)
        progress(share, f"{doing}: {done / 1e6:.0f} of {entry.megabytes} MB")
