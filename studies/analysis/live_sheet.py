"""The sheet on which worst case and RSS are formulas of the tolerances: `LinearModel`, written for Excel."""

import math
from collections.abc import Iterable

import numpy as np
from openpyxl import Workbook
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import PatternFill
from openpyxl.utils import get_column_letter as letter

from stackup import Analysis
from stackup.results.records import SampledLength
from studies.views.charts import BLUE, ORANGE
from studies.views.sheets import add_sheet, font, put, put_header

_GUIDE = (
    "Change a yellow ± tolerance, and the results update. They are the linear estimate, with each tolerance keeping "
    "its midpoint. The model's own sheets do not change."
)
_ON_LENGTHS = (
    "The worst case of an offset, radial or angle stays in the direction found for the model. Its mean and Cpk are "
    "scaled from the model's samples."
)
_RESULTS = ("Requirement", "Worst case ±", "RSS ±3σ", "Mean", "RSS min", "RSS max", "Worst case min", "Worst case max")
_RESULTS_MORE = ("Lower limit", "Upper limit", "Cpk")
_WIDTHS = ("Contributor", "Half-width", "With all bonus", "With mean bonus", "RMS with bonus")
_FIRST_RESULT = 5
_LONGEST_SUM = 3000  # characters. Excel takes 8,192 in a formula, and one may hold two sums
_FINE = "0.00000"
_INPUT = PatternFill("solid", start_color="FFF3D6")


def add_live_sheet(book: Workbook, analysis: Analysis) -> None:
    if analysis.requirements and analysis.linear.contributors:
        _LiveSheet(book, analysis).write()


class _LiveSheet:
    """Results stand on top. Below is a row for each contributor: its widths, then two factors a requirement."""

    def __init__(self, book: Workbook, analysis: Analysis) -> None:
        self.sheet, self.linear = add_sheet(book, "Live"), analysis.linear
        self.count = len(analysis.requirements)
        self.lengths = [result.length for result in analysis.requirements]
        self.first = _FIRST_RESULT + self.count + 2
        self.last = self.first + len(self.linear.contributors) - 1
        self.free_row = self.last + 2
        self.reach, self.lost = self.linear.worst_reach(self.linear.half_widths)

    def write(self) -> None:
        sheet, names = self.sheet, self.linear.requirements[: self.count]
        put(sheet, 1, 1, "Live worst case and RSS").font = font(bold=True, size=14)
        put(sheet, 2, 1, _GUIDE)
        if self.linear.vectors:
            put(sheet, 3, 1, _ON_LENGTHS)
        put_header(sheet, _FIRST_RESULT - 1, (*_RESULTS, *_RESULTS_MORE))
        factors = (f"{name}: {what} per unit" for name in names for what in ("worst case", "σ"))
        put_header(sheet, self.first - 1, (*_WIDTHS, *factors))
        for r in range(self.count):
            self._write_result(r)
        for c in range(len(self.linear.contributors)):
            self._write_contributor(c)
        for column in range(1, max(len(_WIDTHS) + 2 * self.count, len(_RESULTS + _RESULTS_MORE)) + 1):
            sheet.column_dimensions[letter(column)].width = 32 if column == 1 else 15
        self._add_chart()
        sheet.print_area = f"A1:{letter(len(_RESULTS + _RESULTS_MORE))}{self.first - 3}"  # the rest is its arithmetic

    def _write_contributor(self, c: int) -> None:
        sheet, linear, row = self.sheet, self.linear, self.first + c
        put(sheet, row, 1, linear.contributors[c])
        if c < len(linear.tolerances):
            put(sheet, row, 2, float(linear.half_widths[c])).fill = _INPUT
        else:
            arms = (self._sum(arm, "B{}^2") for arm in linear.tilts.weights[c - len(linear.tolerances)])
            sheet[f"B{row}"] = f"=DEGREES(ATAN(SQRT(MIN({','.join(arms)}))))"
        widths = [f"B{row}"] * 3
        if len(entries := np.flatnonzero(linear.bonus.zone == c)):  # a joint's float follows two sizes
            sizes = [f"B{self.first + size}" for size in linear.bonus.size[entries]]
            most, mean, variance = (
                "+".join(f"{float(factor)}*{size}{power}" for factor, size in zip(factors[entries], sizes, strict=True))
                for factors, power in ((linear.bonus.most, ""), (linear.bonus.mean, ""), (linear.bonus.variance, "^2"))
            )
            widths = [f"B{row}+{most}", f"B{row}+{mean}", f"SQRT(D{row}^2+{variance})"]
        for column, formula in zip("CDE", widths, strict=True):
            sheet[f"{column}{row}"] = f"={formula}"
        for r in range(self.count):
            put(sheet, row, len(_WIDTHS) + 2 * r + 1, float(self.reach[r, c]))
            put(sheet, row, len(_WIDTHS) + 2 * r + 2, float(linear.spread[r, c]))
        for index in range(2, len(_WIDTHS) + 2 * self.count + 1):
            sheet.cell(row, index).number_format = _FINE

    def _write_result(self, r: int) -> None:
        sheet, linear, row = self.sheet, self.linear, _FIRST_RESULT + r
        reach, spread = (self._column(letter(len(_WIDTHS) + 2 * r + k)) for k in (1, 2))
        covariance = self._total(
            f"{float(value)}*E{self.first + a}*E{self.first + b}"
            for (a, b), value in zip(linear.pairs, linear.covariance[r], strict=True)
            if value
        )
        at_zero = float(linear.means[r] - linear.drift[r] @ linear.mean_widths(linear.half_widths))
        mean = f"({at_zero}+{self._sum(linear.drift[r], 'D{}')})" if self.lengths[r] else f"D{row}"
        middle = f"{mean}+{float(linear.middles[r] - linear.means[r])}"
        sense = linear.vectors[r].sense if r in linear.vectors else 0
        bounded = {1: "MAX(0,{})", -1: "MIN(180,{})", 0: "{}"}[int(sense)].format
        formulas = [
            f"SUMPRODUCT({reach},{self._column('C')})-{float(self.lost[r])}",
            f"3*SQRT(MAX(0,SUMPRODUCT({spread},{spread},{self._column('E')},{self._column('E')})+{covariance}))",
            f"{at_zero}+{self._sum(linear.drift[r], 'D{}')}",
            *(bounded(f"{mean}{sign}C{row}") for sign in "-+"),
            *(bounded(f"{middle}{sign}B{row}") for sign in "-+"),
        ]
        if (
            sense and linear.least_worst_case_cpk()[r] >= 1
        ):  # as in `stackup.linear.estimates`, RSS stops at the worst case
            formulas[3:5] = f"MAX({formulas[3]},G{row})", f"MIN({formulas[4]},H{row})"
        put(sheet, row, 1, linear.requirements[r])
        for column, formula in enumerate(formulas, start=2):
            sheet.cell(row, column, f"={formula}").number_format = _FINE
        if r in linear.curved:
            for of_worst_case in "BGH":
                sheet[f"{of_worst_case}{row}"] = "not linear"
        put(sheet, row, 9, float(linear.lower[r])).number_format = _FINE
        put(sheet, row, 10, float(linear.upper[r])).number_format = _FINE
        if length := self.lengths[r]:
            self._write_length(row, length, mean)
            return
        margins = []
        if math.isfinite(linear.lower[r]) and sense <= 0:
            margins.append(f"D{row}-I{row}")
        if math.isfinite(linear.upper[r]) and sense >= 0:
            margins.append(f"J{row}-D{row}")
        if margins:
            sheet.cell(row, 11, f'=IF(C{row}>0,MIN({",".join(margins)})/C{row},"")').number_format = "0.00"

    def _write_length(self, row: int, length: SampledLength, linear_mean: str) -> None:
        """The mean and Cpk of a vector's length, scaled from its samples as `SampledLength.cpk` does."""
        growth = f"SQRT(({linear_mean}-{length.pole})^2+(C{row}/3)^2)/{math.hypot(length.centre, length.sigma)}"
        self.sheet[f"D{row}"] = f"={length.pole}{'-' if length.pole else '+'}{length.mean}*{growth}"
        if length.tail and length.limit is not None:
            margin = f"ABS({'I' if length.pole else 'J'}{row}-{length.pole})-{length.median}*{growth}"
            tail = f"{length.tail / (3 * length.sigma)}*C{row}"
            self.sheet.cell(row, 11, f'=IF(C{row}>0,({margin})/({tail}),"")').number_format = "0.00"

    def _column(self, column: str) -> str:
        return f"{column}{self.first}:{column}{self.last}"

    def _sum(self, weights: np.ndarray, term: str) -> str:
        """The weighted sum of a `term`, whose braces take each contributor's row."""
        return self._total(f"{float(weights[c])}*{term.format(self.first + c)}" for c in np.flatnonzero(weights))

    def _total(self, terms: Iterable[str]) -> str:
        """The sum of the terms. Those of a long one get a cell each, below the contributors."""
        terms = list(terms)
        if len(written_out := "+".join(terms)) <= _LONGEST_SUM:
            return written_out or "0"
        put(self.sheet, self.free_row, 1, "Terms of a long sum")
        first, self.free_row = self.free_row, self.free_row + len(terms)
        for row, term in enumerate(terms, start=first):
            self.sheet[f"B{row}"] = f"={term}"
        return f"SUM(B{first}:B{self.free_row - 1})"

    def _add_chart(self) -> None:
        chart, end = BarChart(), _FIRST_RESULT + self.count - 1
        chart.type, chart.title, chart.width = "bar", "Half-widths, in each requirement's unit", 18
        chart.add_data(Reference(self.sheet, 2, _FIRST_RESULT - 1, 3, end), titles_from_data=True)
        chart.set_categories(Reference(self.sheet, 1, _FIRST_RESULT, 1, end))
        chart.x_axis.delete = chart.y_axis.delete = chart.title.overlay = False
        chart.y_axis.number_format, chart.y_axis.scaling.min = "General", 0
        for series, colour in zip(chart.series, (ORANGE, BLUE), strict=True):
            series.graphicalProperties.solidFill = colour.removeprefix("#")
        self.sheet.add_chart(chart, f"{letter(max(len(_WIDTHS) + 2 * self.count, 11) + 2)}{_FIRST_RESULT - 1}")
