"""Tolerances and sizes as they are written on a drawing."""

import re
from dataclasses import dataclass, replace

from scans.tabular.cells import Cell
from scans.tabular.numbers import ANGLES, UNIT, UNSIGNED, convert, is_number, parse_quantity, plain, unit_named
from stackup import ModelError
from stackup.standards import iso286
from virtualgauge.common.errors import GaugeError
from virtualgauge.common.units import LENGTHS
from virtualgauge.features.nominal import SizeModifier, size_modifiers

_NUMBER = rf"{UNSIGNED}(?: ?{UNIT})?"
_SIGNED = rf"[+-]? ?{_NUMBER}"
_CLASS = r"[A-Za-z]{1,2} ?\d{1,2}"
_DIAMETER = r"(?:S?[⌀Øø∅] ?)?"
_SYMMETRIC = re.compile(rf"±? ?({_NUMBER})")
_PAIR = re.compile(rf"({_SIGNED})(?: ?/ ?| (?=[+\-0])|(?=[+-]))({_SIGNED})")
_RANGE = re.compile(rf"({_SIGNED}) ?to ?({_SIGNED})")
_SIZE_AND_CLASS = re.compile(rf"{_DIAMETER}([+-]?[\d.,]+) ?({_CLASS})")
_SIZE_AND_BAND = re.compile(rf"{_DIAMETER}([+-]? ?[\d.,]+(?: ?{UNIT})?)(?: ?(?=[±+-])| (?=[\d.,]+ ?(?:[/+-]|to)))(.+)")
_SIZE_LIMITS = re.compile(rf"{_DIAMETER}({_NUMBER}) ?(/|to|-) ?({_NUMBER})")
_SIZE_MODIFIER = rf"\(?(?:{'|'.join(SizeModifier)})\)?"
_SIZE_MODIFIERS = re.compile(
    rf"(?<=[\w°\"])(?: +|(?=\()|(?<=\d)){_SIZE_MODIFIER}(?: ?[/ ] ?{_SIZE_MODIFIER})?$", re.IGNORECASE
)
_UNEQUAL = re.compile(rf"({_NUMBER}) ?\(?(UZ|U)\)? ?({_SIGNED})", re.IGNORECASE)
_MODIFIER = re.compile(r"(.*?\d(?: ?mm)?) ?\(?([ML])\)?(?: ?\(?(R)\)?)?")


@dataclass(frozen=True)
class Band:
    """Deviations of a size from its nominal."""

    lower: float
    upper: float
    iso_class: str | None = None

    @property
    def half_width(self) -> float:
        return (self.upper - self.lower) / 2


def read_band(cell: Cell, unit: str | None, nominal: float | None = None) -> Band:
    """`0.1`, `±0.1`, `+0.2/-0.1`, `0 to 0.3`, `5%` or `H7`, in `unit`. The last two need the `nominal`."""
    return _band(_plain_text(cell), cell, unit, nominal)


def read_deviation(cell: Cell, unit: str | None, nominal: float | None) -> float:
    """A number in `unit`, or a percentage of the `nominal`."""
    if not cell.text.endswith("%"):
        return cell.number(unit)
    return Cell(cell.text.removesuffix("%"), cell.place, cell.mark).number() * _one_percent(cell, nominal)


def read_size(cell: Cell, unit: str | None) -> tuple[float, Band | None]:
    """`4 +0.2/0`, `70 ±0.1`, `25 g6`, the limits `4.0/4.2`, or a bare `55`, which has no band.

    A size modifier after it is left to `size_modifier`.
    """
    cell, _ = split_size_modifier(cell)
    text = _plain_text(cell)
    if isinstance(cell.value, str):
        match = _SIZE_AND_CLASS.fullmatch(text)  # before any number: 25e7 is a class, and so is 25 m6
        if match and not re.fullmatch(r"[eE](0\d?|[1-4])", match[2]):
            return _size_with_band(match[1], match[2], cell, unit)
    if is_number(text):
        return cell.number(unit), None
    if limits := _limits(text, cell, unit):
        lower, upper = limits
        return (lower + upper) / 2, Band((lower - upper) / 2, (upper - lower) / 2)
    if match := _SIZE_AND_BAND.fullmatch(text):
        return _size_with_band(match[1], match[2], cell, unit)
    raise cell.error(f'"{cell.text}" is not a number or a size. Write 55, 70 ±0.1, 4 +0.2/0 or 25 g6.')


def is_written_as_limits(cell: Cell, unit: str | None) -> bool:
    """Whether a size is two limits, such as `4.0/4.2`, and so has no nominal of its own."""
    cell, _ = split_size_modifier(cell)
    return _limits(_plain_text(cell), cell, unit) is not None


def depends_on_size(cell: Cell) -> bool:
    """Whether a tolerance is a bare ISO 286 class or a percentage."""
    return (
        isinstance(cell.value, str) and re.fullmatch(rf"{_CLASS}|[^ ]*(?: to [^ ]*)? ?%", _plain_text(cell)) is not None
    )


def is_angle(cell: Cell) -> bool:
    """Whether a value, or its heading, has the unit of an angle."""
    units = {cell.unit, *map(unit_named, re.findall(rf"(?<=[\d ]){UNIT}(?!\w)", plain(cell.text)))}
    return bool(units & ANGLES.keys())


def is_diameter(cell: Cell) -> bool:
    """Whether a value is written with a diameter sign."""
    return isinstance(cell.value, str) and re.search("[⌀Øø∅]", cell.value) is not None


def without_diameter_sign(cell: Cell) -> Cell:
    return replace(cell, value=re.sub("S?[⌀Øø∅] ?", "", cell.text)) if is_diameter(cell) else cell


def size_modifier(cell: Cell) -> str:
    """The modifiers of ISO 14405-1 that a size ends in: `10 h7 E`, `10 h7 Ⓔ`, `10 ±0.1 (GG)` or `10 h7 GN/GX`."""
    match = _SIZE_MODIFIERS.search(_circles_as_brackets(cell.text))
    return read_size_modifier(replace(cell, value=match[0])) if match else ""


def split_size_modifier(cell: Cell) -> tuple[Cell, str]:
    """A size without its modifiers, and those as they are written, with the blank before them."""
    if not size_modifier(cell):
        return cell, ""
    bare = _SIZE_MODIFIERS.sub("", _circles_as_brackets(cell.text))
    return replace(cell, value=bare, mark=cell.mark), cell.text[len(bare) :]


def read_size_modifier(cell: Cell) -> str:
    """One modifier, such as `E` or `(GG)`, or one for each limit, such as `GN/GX`."""
    try:
        return "/".join(size_modifiers("/".join(re.findall(r"[^\s()/]+", _circles_as_brackets(cell.text)))))
    except GaugeError as error:
        raise cell.error(str(error)) from None


def read_profile_zone(cell: Cell, unit: str) -> tuple[float, float]:
    """The width of a profile's zone, and how far its middle lies outside the material.

    It is written `0.4`, `±0.2`, `+0.3/-0.1`, ASME's `0.4 U 0.3` or ISO's `0.4 UZ+0.1`.
    """
    text = " ".join(plain(_circles_as_brackets(cell.text)).split())
    text = re.sub(f"^{_DIAMETER}", "", text)
    if match := _UNEQUAL.fullmatch(text):
        width, amount = _numbers([match[1], match[3].replace(" ", "")], cell, unit)
        return width, amount if match[2].upper() == "UZ" else amount - width / 2
    if is_number(text):
        return _numbers([text], cell, unit)[0], 0.0
    band = _band(text, cell, unit, None)
    is_width = band.lower == 0 and "to" in text  # `0 to 0.4` is what a report lets the value be
    return band.upper - band.lower, 0.0 if is_width else (band.upper + band.lower) / 2


def read_zone(cell: Cell, unit: str, *, two_sided: bool = False) -> tuple[float, str]:
    """The whole width of a zone, and the modifier written after it. Only a `two_sided` one may be written ±."""
    text, modifier = re.sub(f"^S?{_DIAMETER}", "", _plain_text(cell)), ""
    if match := _MODIFIER.fullmatch(text):
        text, modifier = match[1], match[2] + (match[3] or "")
    if is_number(text):
        return _numbers([text], cell, unit)[0], modifier
    band = _band(text, cell, unit, None)
    if two_sided and band.lower != -band.upper and "to" not in text:
        raise cell.error(
            f'"{cell.text}" is unequally disposed, and a profile is centred. Move the nominal to its middle.'
        )
    if band.lower == 0 or (two_sided and band.lower == -band.upper):
        return band.upper - band.lower, modifier
    raise cell.error(f'"{cell.text}" is not a tolerance zone. Write its whole width, as in the feature control frame.')


def items(cell: Cell) -> list[Cell]:
    """The entries of a list of numbers. A comma between two digits is a decimal comma, unless points are used."""
    if not isinstance(cell.value, str):
        return [cell]
    if ";" in cell.text:
        separator = ";"
    elif "." in cell.text and not is_number(cell.text):
        separator = ","
    else:
        separator = r",(?!\d)"
    return [Cell(item.strip() or None, cell.place, cell.mark, cell.unit) for item in re.split(separator, cell.text)]


def _circles_as_brackets(text: str) -> str:
    return text.replace("Ⓔ", "(E)").replace("Ⓘ", "(I)").replace("Ⓤ", "(U)")


def _one_percent(cell: Cell, nominal: float | None) -> float:
    if not nominal:
        raise cell.error(f'"{cell.text}" needs a nominal to be a percentage of. Write it in the model\'s unit.')
    return abs(nominal) / 100


def _plain_text(cell: Cell) -> str:
    return " ".join(plain(cell.text).split())


def _limits(text: str, cell: Cell, unit: str | None) -> tuple[float, float] | None:
    """`4.0/4.2`, `4 to 4.2` or `4.0-4.2`. Not so the fraction `7/8`, nor `0.2-0.15` with its one deviation."""
    if not (match := _SIZE_LIMITS.fullmatch(text)) or re.match(r"\d+ ?/ ?\d+(?![\d.,])", text):
        return None
    first, second = _numbers([match[1], match[3]], cell, unit)
    lower, upper = sorted((first, second))
    return (lower, upper) if lower > upper / 2 and (match[2] != "-" or first < second) else None


def _size_with_band(size: str, band: str, cell: Cell, unit: str | None) -> tuple[float, Band]:
    last_unit = re.search(rf"(?<=[\d ]){UNIT}$", band) or re.search(rf"{UNIT}$", size)
    cell = Cell(cell.value, cell.place, cell.mark, unit_named(last_unit[0]) if last_unit else cell.unit)
    (nominal,) = _numbers([size], cell, unit)
    return nominal, _band(band, cell, unit, nominal)


def _band(text: str, cell: Cell, unit: str | None, nominal: float | None) -> Band:
    if text.endswith("%"):
        shares = _band(re.sub(" ?%", "", text), Cell(cell.value, cell.place, cell.mark), None, None)
        return Band(shares.lower * _one_percent(cell, nominal), shares.upper * _one_percent(cell, nominal))
    if re.fullmatch(_CLASS, text):
        return _iso_band(text.replace(" ", ""), cell, unit, nominal)
    if match := _SYMMETRIC.fullmatch(text):
        (half_width,) = _numbers(match.groups(), cell, unit)
        return Band(-half_width, half_width)
    if is_number(text) and text[0] in "+-":
        one_sided = f"{text}/0" if text[0] == "+" else f"0/{text}"
        raise cell.error(f'"{text}" has only one side. Write {one_sided}, or ±{text[1:]} for both.')
    if match := _RANGE.fullmatch(text):
        lower, upper = _numbers(match.groups(), cell, unit)
        if lower > upper:
            raise cell.error(f'the limits of "{text}" are reversed. Write the lower one first.')
        return Band(lower, upper)
    if match := _PAIR.fullmatch(text):
        first, second = _numbers(match.groups(), cell, unit)
        if second and match[2][0] not in "+-":
            raise cell.error(f'"{text}" does not say on which side {match[2]} lies. Give it a sign.')
        if first == second != 0:
            raise cell.error(f'"{text}" is a tolerance of zero width. Check its signs.')
        return Band(min(first, second), max(first, second))
    raise cell.error(f'"{cell.text}" is not a tolerance. Write 0.1, +0.2/-0.1 or H7.')


def _numbers(texts: tuple[str, ...] | list[str], cell: Cell, unit: str | None) -> list[float]:
    """A unit written after the last number holds for those before it."""
    with cell.blamed():
        quantities = [parse_quantity(text, "." if isinstance(cell.value, float) else cell.mark) for text in texts]
        return [convert(value, stated or quantities[-1][1] or cell.unit, unit) for value, stated in quantities]


def _iso_band(name: str, cell: Cell, unit: str | None, nominal: float | None) -> Band:
    if not nominal or unit not in LENGTHS:
        raise cell.error(f"an ISO 286 class such as {name} needs a nominal length. Give one, or write the limits.")
    try:
        lower, upper = iso286.deviations(abs(nominal) * LENGTHS[unit], name)
    except ModelError as error:
        raise cell.error(str(error)) from None
    return Band(lower / LENGTHS[unit], upper / LENGTHS[unit], name)


def number_in(cell: Cell) -> float:
    """The cell's number, or 0. Whatever is wrong with it is said when its row is read."""
    try:
        return replace(cell, value=plain(cell.text).lstrip("±").rstrip("%")).quantity()[0]
    except ValueError:
        return 0.0
