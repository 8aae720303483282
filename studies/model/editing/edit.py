"""One changed cell."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Edit:
    """A new value for a cell. Rows and columns count from 1, as in Excel. A text file has no sheet.

    A `derived` value only sums up or repeats others. Where a formula works it out, the formula stays.
    """

    sheet: str | None
    row: int
    column: int
    value: str | float
    decimal_comma: bool = False
    derived: bool = False

    @property
    def text(self) -> str:
        """The value as a text file holds it."""
        return self.value if isinstance(self.value, str) else number_text(self.value, self.decimal_comma)


def number_text(value: float, decimal_comma: bool = False) -> str:
    """A number without an exponent or binary rounding error, and never to be taken for thousands."""
    whole, _, decimals = f"{round(value, 12) + 0.0:.12f}".rstrip("0").partition(".")
    if decimal_comma and len(decimals) == 3 and int(whole):
        decimals += "0"
    return f"{whole}{',' if decimal_comma else '.'}{decimals}" if decimals else whole
