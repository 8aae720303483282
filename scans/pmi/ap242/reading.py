"""All annotations of a STEP file, sorted by product. Every tolerance ends as a frame, a dimension or an omission."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from scans.errors import InputError
from scans.part21.entities import Entity, ExchangeFile
from scans.pmi.annotations import Annotations, DatumDefinition, Note, Omission, Subject, Unconvertible
from scans.pmi.ap242.aspects import Aspects, is_aspect, is_picture, product_of, text_of
from scans.pmi.ap242.dimensions import DimensionReader
from scans.pmi.ap242.frames import GENERAL_TYPES, KINDS, FrameReader, letter_of, read_datum
from virtualgauge.drawing.standards import Standard

_ASME = re.compile(r"ASME|Y ?14\.(5|41)", re.IGNORECASE)
_ISO = re.compile(r"ISO ?(1101|8015|14405|16792|GPS)", re.IGNORECASE)
_CHARACTERISTICS = re.compile(
    r"position|profile|flatness|straightness|circularity|roundness|cylindricity|parallelism|perpendicularity"
    r"|angularity|concentricity|coaxiality|symmetry|runout|general tolerance"
)


def read_annotations(file: ExchangeFile, *, as_one_part: bool = False) -> dict[int, Annotations]:
    """By the number of its PRODUCT_DEFINITION, what the file says about each product. `as_one_part` puts all under 0.

    Raises:
        InputError: if the links between the annotations are faulty. A faulty tolerance is listed as `unread`.
    """
    standard = Standard.ASME if file.mentions(_ASME) else Standard.ISO if file.mentions(_ISO) else None
    products: defaultdict[int, Annotations] = defaultdict(lambda: Annotations(standard=standard))

    def owner(entities: list[Entity]) -> Annotations:
        return products[0 if as_one_part or not entities else product_of(entities[0])]

    aspects = Aspects(file)
    dimensions = DimensionReader(file, aspects)
    frames = FrameReader(file, aspects, dimensions)
    tolerances = file.of_type(*KINDS, *GENERAL_TYPES)
    for tolerance in tolerances:
        record = tolerance.record("GEOMETRIC_TOLERANCE")
        annotations = owner(record.entities(3))
        kind = next((KINDS[name] for name in tolerance.types if name in KINDS), "tolerance")
        with _listed_if_unread(annotations, f'{kind} "{record.text(0)}"' if record.text(0) else kind, tolerance):
            annotations.frames.append(frames.frame(tolerance))
    for entity in dimensions.entities:
        annotations = owner([entity])
        with _listed_if_unread(annotations, "a toleranced dimension", entity):
            if dimension := dimensions.dimension(entity):
                annotations.dimensions.append(dimension)
    for datum in file.of_type("DATUM"):
        with suppress(InputError):  # the frames that use it are listed
            _define(owner([datum]).datums, letter_of(datum), read_datum(datum, aspects))
    for entity, note in _notes(aspects):
        owner([entity]).notes.append(note)
    if pictures := list(_drawn_only(file, aspects, {*tolerances, *dimensions.entities})):
        products[0].drawn_only += pictures
    return dict(products)


@contextmanager
def _listed_if_unread(annotations: Annotations, what: str, entity: Entity) -> Iterator[None]:
    try:
        yield
    except Unconvertible as reason:
        annotations.unread.append(Omission(what, str(reason), str(entity)))
    except InputError as fault:
        cause = str(fault).removeprefix(f"{entity.file.name}, ").rstrip(".")
        annotations.unread.append(Omission(what, f"the file is faulty at {cause}", str(entity)))


def _define(datums: dict[str, DatumDefinition], letter: str, definition: DatumDefinition) -> None:
    """Some systems write a datum anew for each of its symbols."""
    known = datums.get(letter, DatumDefinition(Subject()))
    labels = {target.label for target in known.targets}
    targets = (*known.targets, *(target for target in definition.targets if target.label not in labels))
    datums[letter] = DatumDefinition(Subject.union([known.subject, definition.subject]), targets)


def _notes(aspects: Aspects) -> Iterator[tuple[Entity, Note]]:
    for entity, properties in list(aspects.properties.items()):
        for name, representation in properties:
            if name == "semantic text":
                subject = aspects.subject(entity) if is_aspect(entity) else Subject()
                yield entity, Note(" ".join(text_of(representation).split()), subject)


def _drawn_only(file: ExchangeFile, aspects: Aspects, meanings: set[Entity]) -> Iterator[Omission]:
    """The pictures of frames that stand for no tolerance. The name of a picture's curves says what it shows."""
    callouts = [callout for callout in file.of_type("DRAUGHTING_CALLOUT") if len(callout.types) == 1]
    pictures = {callout: callout.record().entities(1) for callout in callouts}
    held = {part for parts in pictures.values() for part in parts}
    occurrences = file.of_type(*(name for name in file.types if re.search("ANNOTATION.*OCCURRENCE", name)))
    pictures |= {part: [part] for part in occurrences if part not in held and is_picture(part)}
    for picture, parts in pictures.items():
        if any(meaning in meanings for entity in (picture, *parts) for meaning in aspects.shown[entity]):
            continue
        styled = (part.record("STYLED_ITEM") for part in parts if len(part.types) == 1 or part.is_a("STYLED_ITEM"))
        items = (item for record in styled for item in record.entities(2 if len(record.values) > 2 else 1))
        names = (record.text(0).lower() for item in items for record in item.records.values())
        if shown := next(filter(_CHARACTERISTICS.search, names), None):
            label = next(filter(None, (record.text(0) for record in picture.records.values())), "")
            what = f'{shown} "{label}"' if label else shown
            yield Omission(what, "the file has only its picture, not its meaning", str(picture))
