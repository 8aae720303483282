"""The escapes of Part 21 strings."""

import re

_ESCAPE = re.compile(
    r"""''|\\\\
    |\\X\\(?P<byte>[0-9A-Fa-f]{2})
    |\\X2\\(?P<utf16>(?:[0-9A-Fa-f]{4})*+)\\X0\\
    |\\X4\\(?P<utf32>(?:[0-9A-Fa-f]{8})*+)\\X0\\
    |\\S\\(?P<shifted>''|[ -~])
    |\\P(?P<page>[A-I])\\""",
    re.VERBOSE,
)


def unescaped(written: str) -> str:
    """The text that stands between a string's quotes. A backslash that begins no escape is kept, as in a path."""
    code_page = "iso8859-1"

    def character(escape: re.Match[str]) -> str:
        nonlocal code_page
        match escape.lastgroup:
            case "byte":
                return chr(int(escape["byte"], 16))
            case "utf16":
                return bytes.fromhex(escape["utf16"]).decode("utf-16-be", "replace")
            case "utf32":
                return bytes.fromhex(escape["utf32"]).decode("utf-32-be", "replace")
            case "shifted":
                return bytes([ord(escape["shifted"][0]) + 128]).decode(code_page, "replace")
            case "page":
                code_page = f"iso8859-{ord(escape['page']) - ord('A') + 1}"
                return ""
        return escape[0][0]

    return _ESCAPE.sub(character, written.replace("\n", ""))


def escaped(text: str) -> str:
    """`text` as a string of a STEP file, with its quotes."""
    plain = text.replace("\\", "\\\\").replace("'", "''")
    coded = re.sub(r"[^ -~]+", lambda run: f"\\X2\\{run[0].encode('utf-16-be').hex().upper()}\\X0\\", plain)
    return f"'{coded}'"
