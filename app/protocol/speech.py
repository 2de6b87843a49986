"""Turning text into sound files with the system's speech engine."""

from __future__ import annotations

import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from ...sessions.files.home import home

_EACH_S = 30.0
_WAV_HEADER_BYTES = 46
# The text comes as JSON on standard input, so that none of it is ever read as a command.
_POWERSHELL = (
    "$ErrorActionPreference = 'Stop'; Add-Type -AssemblyName System.Speech; "
    "$job = [Console]::In.ReadToEnd() | ConvertFrom-Json; "
    "$speech = New-Object System.Speech.Synthesis.SpeechSynthesizer; $speech.Rate = $job.rate; "
    "if ($job.voice) { $speech.SelectVoice($job.voice) }; "
    "foreach ($each in $job.items) "
    "{ $speech.SetOutputToWaveFile($each.file); $speech.Speak($each.text) }; $speech.Dispose()"
)


def spoken_files(texts: Iterable[str], voice: str, words_per_minute: int) -> dict[str, Path]:
    """A WAV file for each text. They are kept, so that only new texts take time."""
    folder, files = home("speech"), {}
    for text in texts:
        key = json.dumps([text, voice, words_per_minute]).encode()
        files[text] = folder / f"{hashlib.sha256(key).hexdigest()[:24]}.wav"
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        new = {text: Path(scratch, path.name) for text, path in files.items() if not path.exists()}
        if new:
            _speak(new, voice, words_per_minute)
        for text, path in new.items():
            if not path.exists() or path.stat().st_size <= _WAV_HEADER_BYTES:
                raise CabinlabError(f"The speech engine made no sound of '{text[:60]}'.")
            path.replace(files[text])
    return files


def _speak(files: dict[str, Path], voice: str, words_per_minute: int) -> None:
    pace = str(words_per_minute)
    if sys.platform == "win32":
        # Its rate runs from -10 to 10: a third to three times the usual pace.
        rate = max(-10, min(10, round((words_per_minute - 160) / 20)))
        items = [{"text": text, "file": str(path)} for text, path in files.items()]
        job = json.dumps({"voice": voice, "rate": rate, "items": items})
        _run(["powershell", "-NoProfile", "-Command", _POWERSHELL], job, _EACH_S * len(files))
        return
    for text, path in files.items():
        if sys.platform == "darwin":
            command = ["say", "-r", pace, "--data-format=LEI16@22050", "-f", "-", "-o", str(path)]
            command += ["-v", voice] if voice else []
        else:
            command = ["espeak-ng", "-s", pace, "-v", voice or "en-us", "-b", "1", "--stdin"]
            command += ["-w", str(path)]
        _run(command, text, _EACH_S)


def _run(command: list[str], text: str, timeout_s: float) -> None:
    name = command[0]
    if not shutil.which(name):
        raise CabinlabError(
            f"The protocol speaks, but {name} is not installed. Install it (on Debian and Ubuntu: "
            "sudo apt install espeak-ng), or give sound files."
        )
    try:
        done = subprocess.run(command, input=text.encode(), capture_output=True, timeout=timeout_s)
    except subprocess.TimeoutExpired:
        raise CabinlabError(f"{name} did not finish in {timeout_s:.0f} s.") from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip()[:300] or f"code {done.returncode}"
        raise CabinlabError(f"{name} failed: {reason}")
