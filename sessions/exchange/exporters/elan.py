"""Labels as an ELAN file (EAF 3.0): a tier for each label, with attributes on tiers below it."""

from __future__ import annotations

import os
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from ...base.units import SIMULATED_MARK
from ...labelling.label_packing import EAF_ATTRIBUTE, EAF_LABEL, EAF_NOTE, EAF_PROPERTY, pack
from ...labelling.labels import Label
from .content import Content, xml_text
from .label_lanes import place

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation"


def write(content: Content, target: Path) -> None:
    layer, labels = content.one_layer()
    date = datetime.fromtimestamp(0, UTC) if content.for_sharing else datetime.now(UTC)
    root = Element("ANNOTATION_DOCUMENT", {_XSI: "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"})
    root.attrib |= {"AUTHOR": layer, "DATE": date.isoformat(timespec="seconds")}
    root.attrib |= {"FORMAT": "3.0", "VERSION": "3.0"}
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    _link_videos(content, header)
    if content.session.simulated:
        SubElement(header, "PROPERTY", NAME="simulated").text = SIMULATED_MARK
    tiers = _Tiers(root, header)
    for each in place(labels, _tier_name, lambda _: True, 0):
        label = each.label
        tier = tiers.get(
            _tier_name(label) + (f" ({each.lane + 1})" if each.lane else ""), EAF_LABEL
        )
        ends = {
            "TIME_SLOT_REF1": tiers.slot(each.start_ms),
            "TIME_SLOT_REF2": tiers.slot(each.end_ms),
        }
        number = tiers.annotate(tier, "ALIGNABLE_ANNOTATION", ends, label.label)
        parts = [(name, EAF_ATTRIBUTE, value) for name, value in label.attributes.items()]
        for name, kind, value in [*parts, ("note", EAF_NOTE, label.note)]:
            if value and name != "tier":
                child = tiers.get(f"{tier.get('TIER_ID')}: {name}", kind, tier)
                tiers.annotate(child, "REF_ANNOTATION", {"ANNOTATION_REF": number}, value)
        if "tier" in label.attributes:
            each.extras["attributes"] = {"tier": label.attributes["tier"]}
        if packed := pack(each.extras):
            SubElement(header, "PROPERTY", NAME=EAF_PROPERTY + number).text = xml_text(packed)
    tiers.finish()
    indent(root)
    ElementTree(root).write(target, "UTF-8", xml_declaration=True)


def _tier_name(label: Label) -> str:
    return " ".join(xml_text(label.attributes.get("tier") or label.label).split())


def _link_videos(content: Content, header: Element) -> None:
    for _, path in content.cameras:
        link = {"MEDIA_URL": path.resolve().as_uri(), "MIME_TYPE": "video/*"}
        if path.resolve().anchor == content.destination.anchor:
            relative = Path(os.path.relpath(path.resolve(), content.destination.parent))
            link["RELATIVE_MEDIA_URL"] = f"./{relative.as_posix()}"
        SubElement(header, "MEDIA_DESCRIPTOR", link)


class _Tiers:
    def __init__(self, root: Element, header: Element) -> None:
        self._root, self._header = root, header
        self._slots = SubElement(root, "TIME_ORDER")
        self._tiers: dict[tuple[str, str], Element] = {}
        self._numbers = count(1)

    def get(self, name: str, kind: str, parent: Element | None = None) -> Element:
        if (name, kind) not in self._tiers:
            is_taken = any(name == other for other, _ in self._tiers)
            values = {
                "TIER_ID": xml_text(name) + (" " if is_taken else ""),
                "LINGUISTIC_TYPE_REF": kind,
            }
            if parent is not None:
                values["PARENT_REF"] = parent.attrib["TIER_ID"]
            self._tiers[name, kind] = SubElement(self._root, "TIER", values)
        return self._tiers[name, kind]

    def slot(self, time_ms: int) -> str:
        name = f"ts{len(self._slots) + 1}"
        SubElement(self._slots, "TIME_SLOT", TIME_SLOT_ID=name, TIME_VALUE=str(time_ms))
        return name

    def annotate(self, tier: Element, tag: str, links: dict[str, str], text: str) -> str:
        number = f"a{next(self._numbers)}"
        annotation = SubElement(SubElement(tier, "ANNOTATION"), tag, links, ANNOTATION_ID=number)
        SubElement(annotation, "ANNOTATION_VALUE").text = xml_text(text)
        return number

    def finish(self) -> None:
        self._slots[:] = sorted(self._slots, key=lambda slot: int(slot.attrib["TIME_VALUE"]))
        last = SubElement(self._header, "PROPERTY", NAME="lastUsedAnnotationId")
        last.text = str(next(self._numbers) - 1)
        attached = {"TIME_ALIGNABLE": "false", "CONSTRAINTS": "Symbolic_Association"}
        for kind in (EAF_LABEL, EAF_ATTRIBUTE, EAF_NOTE):
            values = {"TIME_ALIGNABLE": "true"} if kind == EAF_LABEL else attached
            SubElement(self._root, "LINGUISTIC_TYPE", values, LINGUISTIC_TYPE_ID=kind)
        SubElement(
            self._root, "CONSTRAINT", STEREOTYPE="Symbolic_Association", DESCRIPTION="One for each"
        )
