"""Labels from ELAN's EAF files.

pympi can neither read a cut file nor time the annotations of subdivided tiers, so the XML is
read here. The tests compare with it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...base.errors import CabinlabError, describe
from ...labelling.label_packing import (
    EAF_ATTRIBUTE,
    EAF_LABEL,
    EAF_NOTE,
    EAF_PROPERTY,
    restore,
    split,
)
from ...labelling.labels import Label

_Spans = dict[str, tuple[float, float]]


def read(path: Path, warn: Callable[[str], None]) -> list[Label]:
    root = _parse(path, warn)
    try:
        spans = _spans_ms(root)
    except (KeyError, ValueError) as error:
        raise CabinlabError(f"it is damaged ({describe(error)})") from error
    properties = {each.get("NAME"): each.text or "" for each in root.iter("PROPERTY")}
    labels: dict[str, Label] = {}
    tiers, untimed = root.findall("TIER"), 0
    for tier in tiers:
        name, kind = tier.get("TIER_ID", ""), tier.get("LINGUISTIC_TYPE_REF")
        if kind in (EAF_ATTRIBUTE, EAF_NOTE):
            continue
        for annotation in tier.iterfind("ANNOTATION/*"):
            if (number := annotation.get("ANNOTATION_ID", "")) not in spans:
                untimed += 1
                continue
            start_ms, end_ms = spans[number]
            label = Label(
                start_ms / 1000,
                max(0, end_ms - start_ms) / 1000,
                _value(annotation) or name,
                attributes={} if kind == EAF_LABEL else {"tier": name},
            )
            labels[number] = restore(label, split(properties.get(EAF_PROPERTY + number, ""))[1])
    for tier in tiers:
        _attach(tier, labels)
    if untimed:
        warn(f"{untimed} annotations have no times and were left out.")
    return list(labels.values())


def _attach(tier: Element, labels: dict[str, Label]) -> None:
    """Cabinlab's own export has attributes and notes on tiers below their labels."""
    kind = tier.get("LINGUISTIC_TYPE_REF")
    name = tier.get("TIER_ID", "").removeprefix(f"{tier.get('PARENT_REF')}: ").strip()
    for each in tier.iter("REF_ANNOTATION"):
        if (label := labels.get(number := each.get("ANNOTATION_REF", ""))) and _value(each):
            if kind == EAF_NOTE:
                labels[number] = replace(label, note=_value(each))
            elif kind == EAF_ATTRIBUTE:
                labels[number] = replace(label, attributes={**label.attributes, name: _value(each)})


def _value(annotation: Element) -> str:
    return annotation.findtext("ANNOTATION_VALUE", "").strip()


def _parse(path: Path, warn: Callable[[str], None]) -> Element:
    root, whole = None, set[Element]()
    with path.open("rb") as file:
        try:
            for event, element in ElementTree.iterparse(file, ("start", "end")):
                root = element if root is None else root
                if event == "end" and element.tag == "ANNOTATION":
                    whole.add(element)
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            if root is None or not whole:
                raise CabinlabError(f"it is not valid XML ({error})") from error
            warn(f"The file is cut off or damaged ({error}); the annotations before were read.")
            for tier in root.findall("TIER"):
                tier[:] = [each for each in tier if each in whole]
    assert root is not None
    return root


def _spans_ms(root: Element) -> _Spans:
    slots = {
        slot.attrib["TIME_SLOT_ID"]: float(slot.get("TIME_VALUE", "nan"))
        for slot in root.iter("TIME_SLOT")
    }
    spans: _Spans = {}
    shares: dict[tuple[int, str], list[str]] = {}
    for number, tier in enumerate(root.findall("TIER")):
        aligned = list(tier.iter("ALIGNABLE_ANNOTATION"))
        ends = [(each.attrib["TIME_SLOT_REF1"], each.attrib["TIME_SLOT_REF2"]) for each in aligned]
        _fill_unaligned(slots, list(dict.fromkeys(slot for pair in ends for slot in pair)))
        for each, (start, end) in zip(aligned, ends, strict=True):
            if np.isfinite([slots[start], slots[end]]).all():
                spans[each.attrib["ANNOTATION_ID"]] = slots[start], slots[end]
        for each in tier.iter("REF_ANNOTATION"):
            parent = (number, each.attrib["ANNOTATION_REF"])
            shares.setdefault(parent, []).append(each.attrib["ANNOTATION_ID"])
    # The children of an annotation share its time equally, as ELAN draws them.
    while ready := [parent for parent in shares if parent[1] in spans]:
        for parent in ready:
            children = shares.pop(parent)
            edges = np.linspace(*spans[parent[1]], len(children) + 1).tolist()
            spans |= {child: (edges[i], edges[i + 1]) for i, child in enumerate(children)}
    return spans


def _fill_unaligned(slots: dict[str, float], order: list[str]) -> None:
    times = np.array([slots[slot] for slot in order])
    if (known := np.flatnonzero(np.isfinite(times))).size:
        filled = np.interp(np.arange(len(order)), known, times[known], np.nan, np.nan)
        slots.update(zip(order, filled.tolist(), strict=True))
