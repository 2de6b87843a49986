"""The table layouts of devices' own software. Each is recognised by its header."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...base.errors import CabinlabError
from ...base.units import COUNTS, MICROVOLTS, guess_type
from ...spreadsheets.cells import date_order, is_value, key, parse_date, parse_number
from ...spreadsheets.reader import Spreadsheet
from .mapping import LABEL, MARKER, MappedColumn, Mapping
from .table_layout import Layout

JINS_MEME = "JINS MEME"
_JINS_EOG = f"{JINS_MEME} EOG"
_INTERPOLATED = {"0": "", "1": "BAD_interpolated"}
Rule = tuple[str, str, str]


def vendor_layout(table: Spreadsheet, chosen: Mapping) -> Layout | None:
    """Sets the table's header, if it is a vendor's."""
    for recognise in _VENDORS:
        if layout := recognise(table, chosen):
            mapping = replace(
                chosen,
                time_column=layout.mapping.time_column,
                time_unit=layout.mapping.time_unit,
                date_order=chosen.date_order or layout.mapping.date_order,
                rate=layout.mapping.rate or chosen.rate,
                columns=layout.mapping.columns,
            )
            return replace(layout, mapping=mapping)
    return None


def _has_header(table: Spreadsheet, *names: str | tuple[str, ...], units: bool = False) -> bool:
    if (index := table.row_with(*names)) is not None:
        table.set_header(index, units=units and index + 1 < len(table.head))
    return index is not None


def _name(table: Spreadsheet, *choices: str) -> str:
    found = (table.index(choice) for choice in choices)
    return next((table.header[index] for index in found if index is not None), "")


def _setting(table: Spreadsheet, pattern: str) -> str:
    found = re.search(pattern, "\n".join(table.preamble), re.IGNORECASE)
    return found[1] if found else ""


def _columns(table: Spreadsheet, *rules: Rule, stream: str = "") -> list[MappedColumn]:
    """A column for each name that fits a (pattern, type, unit); a group names the channel."""
    columns = []
    for name in table.header:
        for pattern, kind, unit in rules:
            if found := re.fullmatch(pattern.replace("_", "[_ ]"), name, re.IGNORECASE):
                channel = found[1] if found.lastindex else ""
                columns.append(
                    MappedColumn(name=name, type=kind, unit=unit, channel=channel, stream=stream)
                )
                break
    return columns


def _counts(table: Spreadsheet, name: str) -> np.ndarray:
    index = table.index(name) or 0
    counts = []
    for row in table.sample:
        with contextlib.suppress(ValueError):  # reading the rows will name the line
            if is_value(row[index]):
                counts.append(parse_number(row[index], table.decimal))
    return np.array(counts)


def _jins_columns(table: Spreadsheet) -> tuple[MappedColumn, ...]:
    """The same streams and channels as the driver records, so that one model fits both."""
    ranges = {
        "Acceleration": _setting(table, r"accel\w* sensor\S* range\W+(\d+)"),
        "Gyroscope": _setting(table, r"gyro\w* sensor\S* range\W+(\d+)"),
        "Quaternion": str(2**-15),
    }
    eog = _columns(table, ("(EOG_[LRHV])[12]?", "EOG", COUNTS), stream=_JINS_EOG)
    eog.sort(key=lambda column: column.name.endswith("2"))
    rules = [("ACC_.", "Acceleration", "g"), ("GYRO_.", "Gyroscope", "°/s")]
    others = _columns(table, *rules, stream=f"{JINS_MEME} motion")
    rule = ("QUATERNION_.", "Quaternion", "ratio")
    others += _columns(table, rule, stream=f"{JINS_MEME} orientation")
    others += _columns(table, (r"/*\s*(ARTIFACT)", MARKER, ""))
    return tuple(
        replace(
            column,
            channel=(column.channel or column.name).upper().replace(" ", "_"),
            unit=column.unit if ranges.get(column.type) else COUNTS,
            scale=float(ranges.get(column.type) or 32768) / 32768,
        )
        for column in eog + others
    )


def _jins_academic(table: Spreadsheet, chosen: Mapping) -> Layout | None:
    if not _has_header(
        table, ("NUM", "sample number"), "DATE", ("EOG_L", "EOG_L1", "QUATERNION_W")
    ):
        return None
    speed = _setting(table, r"(?:transmission speed|data quality)\W+(\w+)").lower()
    rate_hz = {"high": 100, "100hz": 100, "100": 100, "standard": 50, "50hz": 50, "50": 50}.get(
        speed
    )
    if not (rate_hz or chosen.rate):
        raise CabinlabError("its header does not give the transmission speed; give the rate")
    dates = [row[table.index("DATE") or 0] for row in table.sample[:1]]
    is_unsure = dates and re.match(r"(\d\d?)[-/](?!\1\b)", dates[0]) and not date_order(dates)
    return Layout(
        format=JINS_MEME,
        mapping=Mapping(
            time_column=_name(table, "DATE"),
            rate=rate_hz or 0,
            date_order=date_order(dates) or "mdy",
            columns=_jins_columns(table),
        ),
        counter=_name(table, "NUM", "sample number"),
        wrap=4096,
        may_not_wrap=table.index("BattLv") is None,
        paired=_JINS_EOG if table.index("EOG_L2") is not None else "",
        details={"mode": _setting(table, r"data mode\W+(\w+)")},
        warnings=(f"The date {dates[0]} was read month-first, as the logger writes it.",)
        if is_unsure and not chosen.date_order
        else (),
    )


def _jins_consumer(table: Spreadsheet, _: Mapping) -> Layout | None:
    if not _has_header(table, "blink_speed", "eye_move_up", "acc_x", ("epoch_time", "date")):
        return None
    rules = [("blink_?speed", "Eyes", "ms"), ("blink_?strength|eye_?move.*", "Eyes", COUNTS)]
    rules += [("acc_?.", "Acceleration", "g"), ("roll|pitch|yaw", "Orientation", "°")]
    rules += [("(?:is_?)?walking|noise_?status|fit_?error|power_?left", "Status", COUNTS)]
    columns = [
        replace(column, scale=1 / 16) if column.unit == "g" else column
        for column in _columns(table, *rules, stream=JINS_MEME)
    ]
    time_column = _name(table, "epoch_time", "date")
    return Layout(
        format=JINS_MEME, mapping=Mapping(time_column=time_column, rate=20, columns=tuple(columns))
    )


def _emotiv_old(table: Spreadsheet, _: Mapping) -> Layout | None:
    cells = table.head[0][1]
    fields = {k.strip().lower(): v.strip() for k, _, v in (c.partition(":") for c in cells)}
    if not fields.get("labels", "").upper().startswith("COUNTER") or len(table.head) < 2:
        return None
    table.set_header(1, fields["labels"].split())
    columns = [
        MappedColumn(name=name, type="EEG", unit=MICROVOLTS)
        for name in table.header
        if guess_type(name) == "EEG"
    ]
    rules = [("GYRO.", "Gyroscope", COUNTS), ("CQ_.*|RAW_CQ", "Quality", COUNTS)]
    columns += _columns(table, *rules, ("MARKER.*", MARKER, ""), ("INTERPOLATED", LABEL, ""))
    started = None
    with contextlib.suppress(ValueError):
        started = parse_date(fields.get("recorded", ""))
    rate_hz = _rate(fields.get("sampling", ""))
    # The first EPOC spends count 128 on its battery level; later ones stop at 127 or 255.
    top = _counts(table, "COUNTER").max(initial=0)
    return Layout(
        format="Emotiv",
        mapping=Mapping(rate=rate_hz, columns=_flag_interpolated(columns)),
        counter=table.header[0],
        wrap=128 if top < 128 else 129 if top == 128 else 256,
        started=started,
        participant=fields.get("subject", ""),
    )


def _rate(text: str) -> float:
    return float(found[0]) if (found := re.search(r"\d+(\.\d+)?", text)) else 0.0


def _flag_interpolated(columns: list[MappedColumn]) -> tuple[MappedColumn, ...]:
    return tuple(replace(c, values=_INTERPOLATED) if c.type == LABEL else c for c in columns)


def _emotiv_pro(table: Spreadsheet, _: Mapping) -> Layout | None:
    if not _has_header(table, "Timestamp", "EEG.Counter"):
        return None
    columns = _columns(table, (r"EEG\.(\w+)", "EEG", MICROVOLTS))
    columns = [column for column in columns if guess_type(column.channel) == "EEG"]
    rules = [(r"MOT\.(?!Counter|Interpolated)(.+)", "Motion", ""), (r"POW\.(.+)", "Band power", "")]
    rules += [(r"PM\.(.+)", "Metrics", ""), (r"CQ\.(.+)", "Quality", "")]
    rules += [(r"EQ\.(.+)", "EEG quality", ""), (r"EEG\.Interpolated", LABEL, "")]
    rules += [(r"MarkerValueInt|EEG\.MarkerHardware", MARKER, "")]
    return Layout(
        format="Emotiv",
        mapping=Mapping(
            time_column=_name(table, "Timestamp"),
            rate=_rate(_setting(table, r"eeg_(\d+)")),
            columns=_flag_interpolated(columns + _columns(table, *rules)),
        ),
    )


def _muse_lsl(table: Spreadsheet, _: Mapping) -> Layout | None:
    if not _has_header(table, "timestamps", "TP9", "AF7", "AF8", "TP10"):
        return None
    rules = [("TP9|AF7|AF8|TP10", "EEG", MICROVOLTS), ("Right AUX", "Auxiliary", MICROVOLTS)]
    columns = _columns(table, *rules, (r"Marker\d*", MARKER, ""))
    time_column = _name(table, "timestamps")
    return Layout(
        format="muse-lsl",
        mapping=Mapping(time_column=time_column, rate=256, columns=tuple(columns)),
    )


def _mind_monitor(table: Spreadsheet, _: Mapping) -> Layout | None:
    if not _has_header(table, "TimeStamp", "RAW_TP9"):
        return None
    rules = [("RAW_(.+)", "EEG", MICROVOLTS), ("AUX_.+", "Auxiliary", MICROVOLTS)]
    rules += [("(?:Delta|Theta|Alpha|Beta|Gamma)_.+", "Band power", "B")]
    rules += [("Accelerometer_.", "Acceleration", "g"), ("Gyro_.", "Gyroscope", "°/s")]
    rules += [("PPG_.+", "PPG", COUNTS), (r"Optics\d+", "Optics", ""), ("Heart_Rate", "HR", "bpm")]
    rules += [("HeadBandOn|HSI_.+", "Status", COUNTS), ("Battery", "Status", "%")]
    columns = _columns(table, *rules, ("Elements", MARKER, ""))
    time_column = _name(table, "TimeStamp")
    return Layout(
        format="Mind Monitor",
        mapping=Mapping(time_column=time_column, rate=256, columns=tuple(columns)),
    )


def _openbci(table: Spreadsheet, _: Mapping) -> Layout | None:
    if not any(cells[0].lower().startswith("%openbci") for _, cells in table.head[:5]):
        return None
    if not _has_header(table, "Sample Index", "EXG Channel 0"):
        _name_old_openbci_columns(table)
    rules = [(r"EXG Channel \d+", "EEG", MICROVOLTS), (r"Accel Channel \d", "Acceleration", "g")]
    rules += [("(?:Digital|Analog) Channel.*", "Auxiliary", COUNTS), ("Marker Channel", MARKER, "")]
    counts = _counts(table, "Sample Index")
    steps = np.diff(counts)
    # Some boards count packets of two samples; their stamps are the better clock.
    counts_samples = len(steps) > 0 and np.mean(steps == 1) > 0.9
    return Layout(
        format="OpenBCI",
        mapping=Mapping(
            time_column=_name(table, "Timestamp", "Timestamp (Formatted)"),
            rate=_rate(_setting(table, r"Sample Rate\W+([\d.]+)")),
            columns=tuple(_columns(table, *rules)),
        ),
        counter=_name(table, "Sample Index") if counts_samples else "",
        wrap=int(counts.max()) + 1 if (steps < 0).any() and 199 <= counts.max() <= 200 else 256,
        drifts=True,
        details={"board": _setting(table, r"Board\W+(.+)")},
    )


def _name_old_openbci_columns(table: Spreadsheet) -> None:
    """Before version 5 there is no header: index, EEG, three of acceleration, then stamps."""
    start = next((i for i, (_, cells) in enumerate(table.head) if cells[0][:1] != "%"), None)
    if start is None:
        raise CabinlabError("it holds no samples")
    cells = table.head[start][1]
    stamps = [
        "Timestamp (Formatted)" if ":" in cell else "Timestamp"
        for cell in cells[-2:]
        if ":" in cell or re.fullmatch(r"\d{13}", cell)
    ]
    values = len(cells) - 1 - len(stamps)
    count = values - 3 if values in (7, 11, 19) else values
    names = [f"EXG Channel {n}" for n in range(count)]
    names += [f"Accel Channel {n}" for n in range(values - count)]
    table.set_header(start, ["Sample Index", *names, *stamps])


def _shimmer(table: Spreadsheet, chosen: Mapping) -> Layout | None:
    for index, (_, cells) in enumerate(table.head[:-1][:10]):
        stamps = [cell for cell in cells if re.search(r"_Timestamp.*_CAL$", cell, re.IGNORECASE)]
        if stamps:
            table.set_header(index, units=not is_value(table.head[index + 1][1][0]))
            break
    else:
        return None
    device = re.split("_Timestamp", stamps[0], flags=re.IGNORECASE)[0]
    columns = []
    for name, unit in zip(table.header, table.units, strict=True):
        if name not in stamps and not re.fullmatch(r"Column \d+", name):
            channel = re.sub("_(UN)?CAL$", "", name.removeprefix(f"{device}_"), flags=re.IGNORECASE)
            kind = next((k for k, rule in _SHIMMER_TYPES if re.search(rule, key(channel))), None)
            unit = {"no_units": COUNTS, "us": "µS", "kohms": "kΩ"}.get(unit.lower(), unit)
            kind = kind or guess_type(channel) or "Misc"
            columns.append(MappedColumn(name=name, type=kind, unit=unit, channel=channel))
    return Layout(
        format="Shimmer",
        mapping=Mapping(time_column=stamps[0], time_unit="ms", columns=tuple(columns)),
        details={"device": device},
    )


_SHIMMER_TYPES = (
    ("Status", "range|status|battery|event"),
    ("HR", "tohr"),
    ("Misc", "ibi"),
    ("PPG", "a13"),
    ("Acceleration", "accel"),
    ("Gyroscope", "gyro"),
)
_VENDORS: tuple[Callable[[Spreadsheet, Mapping], Layout | None], ...] = (
    *(_jins_academic, _jins_consumer, _emotiv_old, _emotiv_pro),
    *(_muse_lsl, _mind_monitor, _openbci, _shimmer),
)
