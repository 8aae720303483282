"""The Part 21 parser: what it reads, what it refuses, and that no input makes it do anything else."""

import gzip
import random
import re
from importlib.resources import files

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scans import InputError
from scans.part21 import reading, references
from scans.part21.entities import Entity, Record, Word
from scans.part21.reading import parse_exchange, read_exchange
from scans.part21.strings import unescaped
from scans.part21.writing import Code, ExchangeWriter, record
from scans.pmi.ap242.reading import read_annotations

MOUNT = files("studies.examples").joinpath("mount.stp").read_text("utf-8")


def step(data):
    return f"ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('TEST'));\nENDSEC;\nDATA;\n{data}\nENDSEC;\nEND-ISO-10303-21;\n"


def parsed(data):
    return parse_exchange(step(data), "f.stp")


def test_every_kind_of_value_is_read():
    file = parsed("""#1 = a ( 1, -2.5E-3, 'it''s; /* no */ #9', .T., $, *, "0F", #20, ( (), (1.,2.) ), LENGTH(3.) );
        /* a comment's ; */ #20=( B() C(#3) ) ; #3=D(12\n34,'two\n lines');""")
    *plain, typed = file[1].record().values
    assert plain == [1, -0.0025, "it's; /* no */ #9", "T", None, None, "0F", file[20], [[], [1, 2]]]
    assert isinstance(plain[3], Word) and (typed.name, typed.values) == ("LENGTH", [3])
    assert file[20].types == ("B", "C") and file[20].record("C").entity(0) is file[3]
    assert file[3].record().values == [1234, "two lines"]
    assert file.of_type("C", "A") == [file[1], file[20]] and file.schema == "TEST"


@pytest.mark.parametrize(
    ("written", "text"),
    [
        (r"\X\E9t\X\E9", "été"),
        (r"\X2\2300\X0\8 \X2\00B100B5\X0\ ", "⌀8 ±µ "),
        (r"\X4\0001F600\X0\ ", "😀 "),
        (r"\S\Drger", "Ärger"),
        (r"\PE\\S\P\S\Q", "аб"),
        (r"a\\b", "a\\b"),
        (r"C:\parts\X2\12", r"C:\parts\X2\12"),
    ],
)
def test_string_escapes(written, text):
    assert unescaped(written) == text


def test_an_apostrophe_after_the_shift_is_a_letter():
    assert parsed(r"#1=A('\S\' 5','x\\','y');")[1].record().values == ["§ 5", "x\\", "y"]


NAMES = st.from_regex(r"[A-Z][A-Z0-9_]{0,8}", fullmatch=True)
VALUES = st.recursive(
    st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.text() | NAMES.map(Word) | st.just(Code("#1")),
    lambda inner: st.lists(inner, max_size=4) | st.tuples(NAMES, inner),
    max_leaves=12,
)


def as_written(value):
    if isinstance(value, tuple):
        return record(value[0], as_written(value[1]))
    return list(map(as_written, value)) if isinstance(value, list) else value


def as_given(value):
    if isinstance(value, Record):
        return value.name, as_given(value.values[0])
    if isinstance(value, Entity):
        return repr(value)
    return list(map(as_given, value)) if isinstance(value, list) else value


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(NAMES, st.lists(VALUES, max_size=5), st.integers(7, 90))
def test_what_is_written_reads_back_wherever_the_lines_break(name, values, width):
    writer = ExchangeWriter()
    writer.add("FIRST")
    writer.add(name, *map(as_written, values))
    line = writer.lines[1]
    writer.lines[1] = "\n".join(line[start : start + width] for start in range(0, len(line), width))
    entity = parse_exchange(writer.text("x"), "f")[2]
    assert entity.types == (name,) and as_given(entity.record().values) == values


def usages(pairs):
    products = "".join(f"#{n}=PRODUCT_DEFINITION();" for n in {n for pair in pairs for n in pair})
    links = (f"#{1000 + i}=NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',#{a},#{b},$);" for i, (a, b) in enumerate(pairs))
    return step(products + "".join(links))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("solid cube", "not a STEP file"),
        (step(""), "holds no entities"),
        (step("#1=A(1);")[:-30], "cut short"),
        (step("#1=A('open);"), "left open"),
        (step("#1=A(); /* open"), "left open"),
        (step("#1=A((1);"), "#1: its brackets do not pair up"),
        (step("#1=A(1) #2=B(2);"), "#1: its brackets do not pair up"),
        (step("#7=A(1 2);"), "#7: a comma is missing"),
        (step("#7=A(1,,2);"), "#7: this is not valid STEP"),
        (step("#7=A(1.2.3);"), "#7: this is not valid STEP"),
        (step("#1=A();#1=B();"), "#1: two entities have this number"),
        (step("#1=A(#2);"), "#1: it refers to #2, which is not in the file"),
        (step("#1=A(#1);"), "#1: it refers to itself"),
        (step("#9=Z(#1);#1=A(#2);#2=B((#1));"), "#1: it refers to itself"),
        (step(f"#1=A({'(' * 100_000}{')' * 100_000});"), "#1: its brackets are nested over 32 deep"),
        (step("".join(f"#{n}=A(#{n + 1});" for n in range(1, 5000)) + "#5000=B();"), "over 200 entities deep"),
        (usages([(1, 2), (2, 3), (3, 1)]), "holds itself"),
        (usages([(n, n + 1) for n in range(1, 40)] * 2), "over 100,000 parts"),
        (usages([(n, n + 1) for n in range(1, 99)]), "over 64 levels"),
        (step("#1=A();").replace("DATA;", "REFERENCE;#5=<other.stp#x>;ENDSEC;DATA;"), "from other files"),
    ],
    ids=lambda value: value if 0 < len(value) < 50 else "",
)
def test_a_faulty_file_is_refused_with_its_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_exchange(text, "f.stp")


def test_what_ap242_allows_is_not_refused():
    assert len(parsed("#1=DIMENSIONAL_SIZE_WITH_DATUM_FEATURE('','',$,.T.,#1,'diameter');#2=STYLED_ITEM(#99);")) == 2
    chain = "".join(f"#{n}=A(#{n + 1});" for n in range(1, references.MAX_CHAIN)) + f"#{references.MAX_CHAIN}=B();"
    assert len(parsed(chain)) == references.MAX_CHAIN


def test_files_over_the_limits_and_packed_ones_are_refused(tmp_path, monkeypatch):
    with (huge := tmp_path / "huge.stp").open("wb") as file:
        file.truncate(reading.MAX_STEP_BYTES + 2**20)
    with pytest.raises(InputError, match="257 MB is over the limit of 256 MB"):
        read_exchange(huge)
    (packed := tmp_path / "part.stpz").write_bytes(gzip.compress(MOUNT.encode()))
    with pytest.raises(InputError, match="compressed"):
        read_exchange(packed)
    monkeypatch.setattr(reading, "MAX_ENTITIES", 100)
    with pytest.raises(InputError, match="over 100 entities"):
        parse_exchange(MOUNT, "f")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_and_line_end_is_read(tmp_path, encoding):
    (path := tmp_path / "a.stp").write_bytes(step("#1=A('Gehäuse');").replace("\n", "\r\n").encode(encoding))
    assert read_exchange(path)[1].record().text(0) == "Gehäuse"


def test_every_cut_is_refused():
    for end in range(0, len(MOUNT.rstrip()), 97):
        with pytest.raises(InputError):
            parse_exchange(MOUNT[:end], "f")


def test_fuzzed_files_are_read_or_refused():
    """Most changes fall among the tolerances, and keep the syntax, so that they reach the reader of PMI."""
    rng, outcomes = random.Random(21), {"read": 0, "refused": 0}
    pieces = re.split(r"(#\d+(?![\d= ])|'[^']*'|-?\d+\.\d*|\.[A-Z_]+\.)", MOUNT)
    swaps = ["$", "()", "''", "1.E999", "-1.", "0.", ".T.", "(#5,$)", "A(1)", "(", "'", ";", "/*", "é", *pieces[1::40]]
    for _ in range(300):
        changed = list(pieces)
        for _ in range(rng.randint(1, 3)):
            changed[len(pieces) - 2 - 2 * int(rng.random() ** 3 * (len(pieces) // 2))] = rng.choice(swaps)
        try:
            read_annotations(parse_exchange("".join(changed), "f"))
            outcomes["read"] += 1
        except InputError as refusal:
            assert str(refusal).startswith("f")
            outcomes["refused"] += 1
    assert min(outcomes.values()) > 20
