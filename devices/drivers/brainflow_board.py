"""Any board that the BrainFlow library knows: OpenBCI, EmotiBit, Unicorn and some sixty more."""

from __future__ import annotations

import contextlib
import importlib.resources
import threading
import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ...sessions.base.errors import CabinlabError
from ...sessions.base.plugins import suggest
from ...sessions.base.settings import Option
from ...sessions.base.types import StreamInfo
from ...sessions.base.units import COUNTS, MICROVOLTS
from ..driver import Sink, clock_s
from ..transports import serial_port
from ..transports.waiting import pause
from ..wire.counter import PacketCounter
from . import base
from .base import FormOption

_POLL_S = 0.02
_PRESETS = ("", " auxiliary", " ancillary")
_FILES = ("file", "file_aux", "file_anc")
_RELAYS = ("playback_file", "streaming")
# Boards whose 8-bit packet number is known to count samples, and its step.
_COUNTER_STEPS = {"synthetic": 1, "cyton": 1, "cyton_daisy": 2}
# A row that BrainFlow lists under several kinds gets the first.
_KINDS = {
    **{"eeg": "EEG", "ecg": "ECG", "emg": "EMG", "eog": "EOG", "ppg": "PPG", "eda": "GSR"},
    **{"accel": "Acceleration", "gyro": "Gyroscope", "magnetometer": "Magnetometer"},
    **{"optical": "Optical", "rotation": "Orientation", "temperature": "Temperature"},
    **{"resistance": "Resistance", "analog": "Analog", "battery": "Battery", "other": "Other"},
    **{"package_num": "Counter", "marker": "Trigger"},
}
_CURES = {
    "UNABLE_TO_OPEN_PORT_ERROR": "Check the port or address, and close other programs that use it.",
    "BOARD_NOT_READY_ERROR": "Switch the board on, and check its dongle, address or network.",
    "INVALID_ARGUMENTS_ERROR": "It lacks a setting: its serial port, address or file.",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "The same board is in the rig twice.",
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow does not support it on this system.",
}


@cache
def library() -> Any:
    from brainflow import board_shim

    # On Python 3.11 BrainFlow 5.24 looks for its binary in a way that needs pkg_resources,
    # which setuptools no longer has. Asking for the package's folder works everywhere.
    module: Any = board_shim
    module.files = lambda _: importlib.resources.files("brainflow")
    board_shim.BoardShim.disable_board_logger()
    return board_shim


def _board_ids() -> dict[str, int]:
    from brainflow.board_shim import BoardIds

    return {_plain(board.name): board.value for board in BoardIds if board.name != "NO_BOARD"}


def _board_names() -> list[str]:
    return sorted(_board_ids())


def _plain(name: str) -> str:
    return "_".join(name.lower().replace("-", " ").split()).replace("_board", "")


def _find_board(text: str) -> str:
    """From a name in any spelling, or an id."""
    for name, number in _board_ids().items():
        if _plain(text) == name or text.strip() == str(number):
            return name
    raise CabinlabError(f"BrainFlow has no board '{text}'. {suggest(_plain(text), _board_names())}")


def _playback(name: str, label: str) -> Option:
    return FormOption(name, label, "", is_path=True, only_when=("board", "playback_file"))


class BrainFlowDriver(base.LinkDriver):
    title = "BrainFlow (OpenBCI, EmotiBit…)"
    hint = (
        "Switch the board on and close its own program. A Cyton needs its serial port, a Wi-Fi "
        "shield its IP address and port; an EmotiBit needs nothing more. Leave the rest empty."
    )
    options = (
        FormOption("board", "Board", "", required=True, suggest=_board_names),
        FormOption("serial_port", "Serial port", "", suggest=serial_port.port_names),
        Option("mac_address", "Bluetooth address", ""),
        Option("ip_address", "IP address", ""),
        Option("ip_port", "IP port", 0, minimum=0, maximum=65535),
        Option("serial_number", "Serial number", ""),
        Option("other_info", "Other info", ""),
        Option("commands", "Commands", "", "Sent before starting; separate them with spaces."),
        FormOption(
            *("master_board", "Recorded from", ""),
            only_when=("board", *_RELAYS),
            suggest=_board_names,
        ),
        _playback("file", "File"),
        _playback("file_aux", "Auxiliary file"),
        _playback("file_anc", "Ancillary file"),
    )

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self._board = self._source = _find_board(settings["board"])
        if self._board in _RELAYS:
            if not settings["master_board"] or _find_board(settings["master_board"]) in _RELAYS:
                raise CabinlabError("'master_board' must name the board that made the data.")
            self._source = _find_board(settings["master_board"])

    @property
    def label(self) -> str:
        return f"BrainFlow {self._board}"

    def stream(self, sink: Sink, stop: threading.Event) -> None:
        shim, ids = library(), _board_ids()
        parameters = shim.BrainFlowInputParams()
        vars(parameters).update({k: v for k, v in self.settings.items() if k in vars(parameters)})
        parameters.master_board = ids[self._source] if self._board in _RELAYS else -100
        board = shim.BoardShim(ids[self._board], parameters)
        try:
            board.prepare_session()
            try:
                for command in self.settings["commands"].split():
                    board.config_board(command)
                board.start_stream()
                self._listen(board, sink, stop)
            finally:
                with contextlib.suppress(shim.BrainFlowError):
                    board.release_session()
        except shim.BrainFlowError as error:
            code = shim.BrainFlowExitCodes(error.exit_code).name
            cure = _CURES.get(code, "Switch the board off and on.")
            raise CabinlabError(f"BrainFlow cannot use {self._board} ({code}). {cure}") from error

    def _listen(self, board: Any, sink: Sink, stop: threading.Event) -> None:
        source_id, presets = _board_ids()[self._source], {}
        for number in sorted(board.get_board_presets(source_id)):
            if self._board != "playback_file" or self.settings[_FILES[number]]:
                layout = board.get_board_descr(source_id, number)
                not_live = self._board == "playback_file" or self._source == "synthetic"
                presets[number] = _Preset(sink, self._source, number, layout, not_live)
        while True:
            for number, preset in presets.items():
                if board.get_board_data_count(number):
                    preset.push(board.get_board_data(preset=number))
            pause(stop, _POLL_S)


class _Preset:
    """One of a board's up to three groups of rows, each with a rate of its own."""

    def __init__(self, sink: Sink, board: str, number: int, layout: Any, simulated: bool) -> None:
        self._layout = layout
        self._channels = _channels(layout, board)
        self._step = _COUNTER_STEPS.get(board)
        self._count_s = 1 / (layout["sampling_rate"] * (self._step or 1))
        self._counter = PacketCounter(256, self._count_s, self._step or 1)
        names, types, units = zip(*self._channels.values(), strict=True)
        info = StreamInfo(
            name=f"{layout['name']}{_PRESETS[number]}",
            type=types[0],
            nominal_rate_hz=layout["sampling_rate"],
            channel_names=names,
            units=units,
            channel_types=types,
            dtype="float64",
            clock="device" if self._step else "local",
            simulated=simulated,
            details={
                "board": board,
                "unverified": "Channels in counts are as BrainFlow gives them.",
            },
        )
        self._port = sink.declare(str(number), info)

    def push(self, rows: np.ndarray) -> None:
        # BrainFlow stamps each sample with UNIX time as it receives it.
        unix_s = time.time()  # first: a pause between the two clocks must not make a packet early
        received_s = rows[self._layout["timestamp_channel"]] + (clock_s() - unix_s)
        data = rows[list(self._channels)].T
        if not self._step:
            self._port.push(received_s, data)
            return
        numbers = rows[self._layout["package_num_channel"]].astype(int).tolist()
        counts = np.array(list(map(self._counter.place, numbers, received_s)), float)
        if (kept := ~np.isnan(counts)).any():
            self._port.push(counts[kept] * self._count_s, data[kept], received_s[kept][-1])


def _channels(layout: Mapping[str, Any], board: str) -> dict[int, tuple[str, str, str]]:
    """The name, type and unit of each row."""
    channels: dict[int, tuple[str, str, str]] = {}
    for key, kind in _KINDS.items():
        rows = np.atleast_1d(layout.get(f"{key}_channels", layout.get(f"{key}_channel", [])))
        names = layout.get(f"{key}_names", "").split(",")
        if len(names) != len(rows) or not all(names):
            names = [f"{key}_{n}" if len(rows) > 1 else key for n in range(1, len(rows) + 1)]
        unit = MICROVOLTS if kind in ("EEG", "ECG", "EMG", "EOG") else COUNTS
        if kind == "GSR" and board == "emotibit":
            unit = "µS"
        for row, name in zip(rows.tolist(), names, strict=True):
            channels.setdefault(row, (name, kind, unit))
    return channels
