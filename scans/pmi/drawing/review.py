"""What a file's notes add to its frames, and the values that an engineer should look at twice."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from scans.pmi.annotations import Annotations, Compartment, Flag, Frame, Omission, Subject
from virtualgauge.common.units import LENGTHS, UNIT_NAMES
from virtualgauge.drawing.frames import CheckKind
from virtualgauge.drawing.standards import Standard

_OTHERWISE = re.compile(r"UNTOLERANCED|ALL OTHER SURFACES|\bUOS\b", re.IGNORECASE)
_GENERAL_PROFILE = re.compile(r"⌓[ |]*(\d*\.?\d+)((?:[ |]+[A-Z]\b)*)[ |]+APPLIES TO ALL UNTOLERANCED")
_FRAME = re.compile(r"[⌓⌒⌖⊕⏥▱⏤⌭⟂⊥⏊∥∠◎⌯↗⌰][ |]*[⌀∅Ø]? ?\d*\.?\d+(?:[ |]+[A-Z]\b)*")
_WARNINGS = {
    r"RESTRAIN": "A note in the file says that the part is restrained. Scan it so.",
    r"ISO ?2768|UNLESS OTHERWISE.*(±|\+/-)": "A note in the file gives a general tolerance, which is not converted.",
}


def is_general(frame: Frame, annotations: Annotations) -> bool:
    """Whether it is a profile of the whole part, or one that a note lays on the untoleranced surfaces."""
    if frame.kind is not CheckKind.PROFILE or frame.subject.has_geometry:
        return False
    return frame.subject.is_whole or Flag.ALL_OVER in frame.flags or _says_otherwise(annotations)


def is_all_over(frame: Frame, annotations: Annotations) -> bool:
    """Whether a general profile holds for the surfaces that have tolerances of their own too.

    AP242 says all over by attaching it to the whole part. In ASME Y14.5 that holds only unless otherwise specified.
    """
    is_whole = frame.subject.is_whole and annotations.standard is not Standard.ASME
    return (is_whole or Flag.ALL_OVER in frame.flags) and not _says_otherwise(annotations)


def _says_otherwise(annotations: Annotations) -> bool:
    return any(_OTHERWISE.search(note.text) for note in annotations.notes)


def with_notes_read(annotations: Annotations, unit: str) -> Annotations:
    """With a general profile that stands only in a note as a frame, and any other frame in a note as unread."""
    frames, unread = list(annotations.frames), list(annotations.unread)
    has_general = any(is_general(frame, annotations) for frame in frames)
    scale = _usual_unit(frames) or LENGTHS[unit]
    for text in dict.fromkeys(note.text for note in annotations.notes):
        if general := _GENERAL_PROFILE.search(text):
            text = text.replace(general[0], "")
            if not has_general:
                datums = tuple(Compartment((letter,)) for letter in re.findall("[A-Z]", general[2]))
                value, whole = float(general[1]) * scale, Subject(is_whole=True)
                frames.append(Frame("a note", "", CheckKind.PROFILE, value, whole, scale, datums=datums))
                has_general = True
        unread += [Omission(f'"{frame}" in a note', "it is only text") for frame in _FRAME.findall(text)]
    return replace(annotations, frames=frames, unread=unread)


def warnings_of_notes(annotations: Annotations) -> list[str]:
    text = " ".join(note.text for note in annotations.notes)
    return [warning for pattern, warning in _WARNINGS.items() if re.search(pattern, text, re.IGNORECASE)]


class Suspicion(NamedTuple):
    """A value that was probably meant in another unit. If it `is_looser` as stored, it could pass bad parts."""

    frame: Frame
    reason: str
    is_looser: bool


def suspicions(frames: Sequence[Frame]) -> Iterator[Suspicion]:
    """The values in a unit of their own that lie outside the range of the others, and within it in their unit."""
    usual = _usual_unit(frames)
    values = [frame.value for frame in frames if frame.unit == usual and frame.value]
    if usual is None or len(values) < 3:
        return
    least, most = min(values), max(values)
    for frame in frames:
        number = frame.value / frame.unit
        if not least <= frame.value <= most and least / 1.01 <= number * usual <= most * 1.01:
            stored, meant = _unit_name(frame.unit), _unit_name(usual)
            reason = f"the file stores {number:g} {stored}, and its other tolerances in {meant}"
            yield Suspicion(frame, f"{reason}; {number:g} {meant} may be meant", frame.unit > usual)


def _usual_unit(frames: Sequence[Frame]) -> float | None:
    return Counter(frame.unit for frame in frames).most_common(1)[0][0] if frames else None


def _unit_name(size: float) -> str:
    return next((UNIT_NAMES[unit] for unit in LENGTHS if math.isclose(LENGTHS[unit], size)), f"units of {size:g} mm")
