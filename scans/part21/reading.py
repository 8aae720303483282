"""From the text of a STEP file to its entities. Each pass takes time in proportion to the file, whatever it holds."""

import re
from functools import lru_cache
from itertools import count
from os import PathLike
from pathlib import Path

import numpy as np

from scans.errors import InputError
from scans.part21.entities import ExchangeFile
from scans.part21.references import check_assembly, check_references
from scans.tabular.text import decode, read_bytes

MAX_STEP_BYTES = 256 * 2**20
MAX_ENTITIES = 5_000_000
MAX_NESTING = 32

_START, _END = "ISO-10303-21;", "END-ISO-10303-21;"
_HEAD_BYTES = 2**16
_CHUNK = 2**22
_OPENING = re.compile(r"(?:\s|/\*.*?\*/)*+ISO-10303-21\s*;", re.DOTALL | re.IGNORECASE)
# An apostrophe after \S\ is a letter, though most writers double it. An open string or comment takes the rest.
_STRING_OR_COMMENT = re.compile(r"'((?:[^'\\]++|''|\\\\|\\S\\'(?!'|\s*[,)])|\\)*+)(?:'|\Z)|/\*.*?(?:\*/|\Z)", re.DOTALL)
_BLANK_IN_A_VALUE = re.compile(r" (?<=[\w.] ) *+[\w.]")
_NAME = r"[A-Z_!][A-Z0-9_]*+"
_VALUE = (
    r"""\#\d{1,18}+|[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:E[+-]?+\d++)?+|'\d++'|[$*]|\.[A-Z_][A-Z0-9_]*+\.|"[0-9A-F]*+\""""
)
_BODY = rf"(?={_NAME}\(|\({_NAME}\()(?:(?:{_VALUE})(?=[,)])|,(?![,)])|(?:{_NAME})?+\((?!,)|\)(?=[,);A-Z_!]))++"
_HEADER = re.compile(rf"({_BODY});", re.ASCII)
_INSTANCE = re.compile(rf"#(\d{{1,18}})=({_BODY});", re.ASCII)
_DATA = re.compile(r"DATA(?:\([^;]*+)?+;")
_EXPORT_AGAIN = "Copy or export the file again."


def is_step(head: bytes) -> bool:
    """Whether a file that begins with these bytes is a STEP file."""
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    return _OPENING.match(text) is not None


def read_exchange(path: str | PathLike[str]) -> ExchangeFile:
    """Read a STEP file. The last one is kept, so asking again for it costs nothing.

    Raises:
        InputError: if it is not STEP, is cut short or damaged, refers to itself without end, or is over a limit.
    """
    path = Path(path)
    head = read_bytes(path, head=_HEAD_BYTES, limit=MAX_STEP_BYTES)
    if head.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise InputError(f"{path}: the file is compressed. Unpack it, and give the STEP file inside.")
    if head.strip() and not is_step(head):
        raise _not_step(str(path))
    return _parsed(read_bytes(path, limit=MAX_STEP_BYTES), str(path))


@lru_cache(maxsize=1)
def _parsed(content: bytes, name: str) -> ExchangeFile:
    return parse_exchange(decode(content, name), name)


def parse_exchange(text: str, name: str) -> ExchangeFile:
    """The entities of a STEP file's text. `name` is for messages. It raises as `read_exchange` does."""
    if not text.strip():
        raise InputError(f"{name}: the file is empty. {_EXPORT_AGAIN}")
    if not _OPENING.match(text):
        raise _not_step(name)
    code, strings = _without_strings(text)
    code = _compact(code, name)
    _check_brackets(code, name)
    header, bodies = _sections(code, name)
    file = ExchangeFile(name, header, bodies, strings)
    check_references(file, code)
    check_assembly(file)
    return file


def _not_step(name: str) -> InputError:
    return InputError(f"{name}: this is not a STEP file, which begins with {_START} Export the model as STEP AP242.")


def _without_strings(text: str) -> tuple[str, list[str]]:
    """The text without comments, and with each string's index in place of its content; and those contents."""
    pieces = _STRING_OR_COMMENT.split(text)
    contents, index = pieces[1::2], count()
    pieces[1::2] = ["" if content is None else f"'{next(index)}'" for content in contents]
    return "".join(pieces), [content for content in contents if content is not None]


def _compact(code: str, name: str) -> str:
    """The code up to its end mark, in capitals and without blanks. A line may break anywhere, even in a number."""
    code = code.replace("\n", "").replace("\r", "").replace("\t", " ").upper()
    end = re.search(r"END-ISO-10303-21 *;", code)
    if end is None:
        raise InputError(
            f"{name}: the file is cut short, or a quote or comment is left open: it does not end with {_END} "
            + _EXPORT_AGAIN
        )
    code = code[: end.end()]
    if blank := _BLANK_IN_A_VALUE.search(code):
        raise _damaged(code, blank.start(), name, "a comma is missing, or a blank stands in a name or number")
    if code.count(";") > MAX_ENTITIES:
        raise InputError(f"{name}: it has over {MAX_ENTITIES:,} entities, which is the limit. Export fewer parts.")
    return code.replace(" ", "")


def _check_brackets(code: str, name: str) -> None:
    """Each statement closes its brackets at its end and no sooner, and nests them within the limit."""
    characters, depth = np.frombuffer(code.encode("ascii", "replace"), np.uint8), 0
    for start in range(0, len(characters) - 1, _CHUNK):
        chunk = characters[start : start + _CHUNK + 1]
        here, following = chunk[:-1], chunk[1:]
        closes = here == ord(")")
        depths = depth + np.cumsum((here == ord("(")).view(np.int8) - closes.view(np.int8), dtype=np.int32)
        at_end = following == ord(";")
        unpaired = (depths < 0) | (at_end & (depths != 0)) | (closes & (depths == 0) & ~at_end)
        if (faults := np.flatnonzero(unpaired | (depths > MAX_NESTING))).size:
            too_deep = f"its brackets are nested over {MAX_NESTING} deep, which is the limit"
            cause = "its brackets do not pair up" if unpaired[faults[0]] else too_deep
            raise _damaged(code, start + int(faults[0]), name, cause)
        depth = int(depths[-1])


def _sections(code: str, name: str) -> tuple[list[str], dict[int, str]]:
    """The statements of the header, and by number those of all data sections."""
    header, bodies = [], dict[int, str]()
    position = _after(code, 0, _START + "HEADER;", name)
    while statement := _HEADER.match(code, position):
        header.append(statement[1])
        position = statement.end()
    position = _after(code, position, "ENDSEC;", name)
    if code.startswith("ANCHOR;", position):  # names by which other files refer to this one
        position = code.find("ENDSEC;", position) + len("ENDSEC;")
    if code.startswith("REFERENCE;", position):
        raise InputError(f"{name}: it takes entities from other files. Export the model as one file.")
    while section := _DATA.match(code, position):
        position = section.end()
        while statement := _INSTANCE.match(code, position):
            if (number := int(statement[1])) in bodies:
                raise _damaged(code, position, name, "two entities have this number")
            bodies[number], position = statement[2], statement.end()
        position = _after(code, position, "ENDSEC;", name)
    _after(code, position, _END, name)
    if not bodies:
        raise InputError(f"{name}: the file holds no entities. {_EXPORT_AGAIN}")
    return header, bodies


def _after(code: str, position: int, expected: str, name: str) -> int:
    if not code.startswith(expected, position):
        raise _damaged(code, position, name, "this is not valid STEP")
    return position + len(expected)


def _damaged(code: str, position: int, name: str, cause: str) -> InputError:
    start = code.rfind(";", 0, position) + 1
    statement = code[start : start + 40].partition(";")[0].strip()
    number = re.match(r"#\d+", statement)
    place = number[0] if number else f"at {re.sub(r'[^ -~]', '?', statement)!r}"
    return InputError(f"{name}, {place}: {cause}. {_EXPORT_AGAIN}")
