"""Write docs/api.md from the docstrings of the promised names: `python docs/make_api.py`."""

import ast
import dataclasses
import enum
import functools
import importlib
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).resolve().parent / "api.md"
MODULES = (
    "studies.api",
    "studies",
    "stackup",
    "stackup.allocation",
    "stackup.fits",
    "stackup.standards",
    "virtualgauge",
    "virtualgauge.mating",
    "scans",
    "scans.points",
    "scans.reports",
    "scans.cad.step",
    "scans.partition",
    "scans.filtering",
    "scans.synthetic",
    "scans.synthetic.cad",
)
INTRODUCTION = """# API reference

Generated from the docstrings by `python docs/make_api.py`.
[Python](python.md) has examples, and says what is promised."""

_SECTION = re.compile(r"^(Args|Attributes|Returns|Yields|Raises):\n((?:    .*\n?|\n(?=    ))+)", re.MULTILINE)
_ENTRY = re.compile(r"^    ([\w*]+(?:, [\w*]+)*): (.*(?:\n {5,}.*)*)", re.MULTILINE)


def page() -> str:
    blocks = [INTRODUCTION, ", ".join(f"[`{module}`](#{module.replace('.', '')})" for module in MODULES)]
    for module, names in itertools.groupby(promised(), key=lambda entry: entry[0]):
        blocks += [f"## `{module}`", _prose(importlib.import_module(module))]
        for _, name, thing in names:
            blocks += _entry(name, thing)
    return "\n\n".join(filter(None, blocks)) + "\n"


def promised() -> Iterator[tuple[str, str, Any]]:
    """Module, name and object: the functions first. A promised module stands for its public functions."""
    for module in map(importlib.import_module, MODULES):
        things = {name: getattr(module, name) for name in module.__all__}
        for name, thing in sorted(things.items(), key=lambda item: inspect.isclass(item[1])):
            if inspect.ismodule(thing):
                for inner, function in vars(thing).items():
                    if inspect.isfunction(function) and function.__module__ == thing.__name__ and inner[0] != "_":
                        yield module.__name__, f"{name}.{inner}", function
            else:
                yield module.__name__, name, thing


def undocumented(thing: Any) -> list[str]:
    """The arguments or fields that the docstring neither lists nor names in backticks."""
    if not inspect.getdoc(thing):
        return ["(no docstring)"]
    explained = {name for names in _described(thing) for name in names.split(", ")}
    explained |= set(re.findall(r"`(\w+)`", _prose(thing)))
    return [name for name in _parameters(thing) if name not in explained]


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if _parameters(thing):
        yield _call(name, thing)
    yield _prose(thing)
    if isinstance(thing, enum.EnumType):
        yield "Values: " + ", ".join(f'`"{member.value}"`' for member in thing) + "."
    yield "\n".join(f"- `{'`, `'.join(names.split(', '))}`: {text}" for names, text in _described(thing).items())
    yield _outcomes(thing)
    if inspect.isclass(thing):
        yield "\n".join(_members(thing))


def _members(cls: type) -> Iterator[str]:
    """The public properties and methods that have a docstring."""
    for name, member in vars(cls).items():
        is_property = isinstance(member, property | functools.cached_property)
        if name[0] == "_" or not (is_property or inspect.isfunction(member)) or not member.__doc__:
            continue
        call = name if is_property else f"{name}({_arguments(member)})"
        arguments = [f"`{names}`: {text}" for names, text in _described(member).items()]
        yield _one_line(" ".join([f"- **`.{call}`**", _prose(member), *arguments, _outcomes(member)]))


def _call(name: str, thing: Any) -> str:
    lines = textwrap.wrap(f"{name}({_arguments(thing)})", 110, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```text", *lines, "```"])


def _parameters(thing: Any) -> dict[str, inspect.Parameter]:
    if isinstance(thing, enum.EnumType) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return {}
    return {name: each for name, each in inspect.signature(thing).parameters.items() if name != "self"}


def _arguments(thing: Any) -> str:
    words = []
    for name, parameter in _parameters(thing).items():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        if parameter.kind is parameter.VAR_POSITIONAL:
            words.append(f"*{name}")
        else:
            words.append(name if parameter.default is parameter.empty else f"{name}={_default(parameter.default)}")
    return ", ".join(words)


def _default(value: Any) -> str:
    """A default as it would be typed, and the same in every version of Python."""
    if isinstance(value, enum.Enum):
        return repr(value.value)
    if dataclasses.is_dataclass(value):
        return f"{type(value).__name__}()"
    return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."


def _prose(thing: Any) -> str:
    return _SECTION.sub("", inspect.getdoc(thing) or "").strip()


def _sections(thing: Any) -> dict[str, str]:
    return dict(_SECTION.findall(inspect.getdoc(thing) or ""))


def _described(thing: Any) -> dict[str, str]:
    """The text of each argument or field: from the docstring's lists, or from a string below the field."""
    sections = _sections(thing)
    entries = _ENTRY.findall(sections.get("Args", "") + sections.get("Attributes", ""))
    if dataclasses.is_dataclass(thing):
        (definition,) = ast.parse(inspect.getsource(thing)).body
        for field, below in itertools.pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                entries.append((field.target.id, below.value.value))
    return {names: _one_line(text) for names, text in entries}


def _outcomes(thing: Any) -> str:
    sections = _sections(thing)
    lines = [f"{title}: {_one_line(sections[title])}" for title in ("Returns", "Yields") if title in sections]
    lines += [f"Raises `{error}` {_one_line(text)}" for error, text in _ENTRY.findall(sections.get("Raises", ""))]
    return "\n".join(lines)


def _one_line(text: str) -> str:
    return " ".join(text.split())


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
