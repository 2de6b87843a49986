"""Reading sound files, and playing them with a stamp."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...devices.driver import clock_s
from ...sessions.base.errors import CabinlabError

RATE_HZ, CHANNELS = 48_000, 2
MAX_SOUND_S = 600.0
MAX_SOUND_BYTES = 256 << 20
_PERIOD_MS = 15
_AUDIBLE = 33  # 60 dB below full scale
NO_SOUND_CARD = (
    "The protocol plays sound, but no sound output works on this computer. Connect speakers or "
    "headphones and load it again, or rehearse it without sound."
)


def read_sound(path: Path) -> np.ndarray:
    """Frames × 2 of 16 bits. Silence at the start is cut, so that the first frame is heard."""
    import miniaudio

    if path.stat().st_size > MAX_SOUND_BYTES:
        raise CabinlabError(f"{path} is over {MAX_SOUND_BYTES >> 20} MB, the limit for a sound.")
    samples = bytearray()
    try:
        # From memory: on Windows the library cannot open a path that is not ASCII.
        for chunk in miniaudio.stream_memory(
            path.read_bytes(), nchannels=CHANNELS, sample_rate=RATE_HZ, frames_to_read=16384
        ):
            samples += chunk
            if len(samples) > MAX_SOUND_S * RATE_HZ * CHANNELS * 2:
                raise CabinlabError(f"{path} lasts over {MAX_SOUND_S:g} s, the limit for a sound.")
    except miniaudio.MiniaudioError:
        raise CabinlabError(f"{path} is damaged, or not WAV, FLAC, MP3 or Ogg Vorbis.") from None
    frames = np.frombuffer(samples, np.int16).reshape(-1, CHANNELS)
    audible = ((frames > _AUDIBLE) | (frames < -_AUDIBLE)).any(axis=1)
    if not audible.any():
        raise CabinlabError(f"{path} holds only silence.")
    return frames[audible.argmax() :]


@dataclass
class _Playing:
    frames: np.ndarray
    began: Callable[[float], None]
    done: int = 0


class Speaker:
    """Keeps the output open and fed, so that no sound waits for a device to wake.

    A `silent` one runs on a device that discards everything, at the same pace.
    """

    def __init__(self, *, silent: bool = False) -> None:
        import miniaudio

        self.fed_s = clock_s()
        self._playing: list[_Playing] = []
        # Left to itself, the library falls back on the discarding device and says nothing.
        backends = [each for each in miniaudio.Backend if (each.name == "NULL") == silent]
        try:
            self._device = miniaudio.PlaybackDevice(
                nchannels=CHANNELS,
                sample_rate=RATE_HZ,
                buffersize_msec=_PERIOD_MS,
                backends=[each for each in backends if each.name != "CUSTOM"],
                app_name="Cabinlab",
            )
            next(feed := self._feed())
            self._device.start(feed)  # pyright: ignore[reportArgumentType]
        except miniaudio.MiniaudioError:
            raise CabinlabError(NO_SOUND_CARD) from None

    def play(self, frames: np.ndarray, began: Callable[[float], None]) -> None:
        """`began` gets the time at which the first frame is handed to the system."""
        self._playing = [*self._unfinished(), _Playing(frames, began)]

    def hush(self) -> None:
        self._playing = []

    def close(self) -> None:
        self._device.close()

    def _unfinished(self) -> list[_Playing]:
        return [each for each in self._playing if each.done < len(each.frames)]

    def _feed(self) -> Generator[bytes, int, None]:
        count = yield b""
        while True:
            self.fed_s, mix = clock_s(), np.zeros((count, CHANNELS), np.int32)
            for sound in self._unfinished():
                if not sound.done:
                    sound.began(self.fed_s)
                part = sound.frames[sound.done : sound.done + count]
                mix[: len(part)] += part
                sound.done += count
            count = yield mix.clip(-32768, 32767).astype(np.int16).tobytes()
