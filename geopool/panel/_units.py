"""Probabilities written as fractions or in percent."""

from dataclasses import dataclass

import numpy as np

from geopool._errors import InputError, hint
from geopool.panel._sheet import Flags, Floats, Sheet


@dataclass(frozen=True)
class ProbabilityColumns:
    """Columns of probabilities that rise from left to right. `signed` cells have a percent sign."""

    sheet: Sheet
    columns: list[str]
    values: Floats
    signed: Flags
    percent: bool | None

    @classmethod
    def of(cls, sheet: Sheet, columns: list[str], percent: bool | None) -> "ProbabilityColumns":
        """Read the columns, and refuse what is no probability."""
        parsed = [sheet.percentages(column) for column in columns]
        values, signed = (np.column_stack(part) for part in zip(*parsed, strict=True))
        table = cls(sheet, columns, values, signed, percent)
        top = np.where(signed | (percent is not False), 100, 1)
        outside = (values < 0) | (values > top)
        sheet.refuse(
            outside.any(axis=1),
            lambda at: f"{table._cell(outside, at)}, which is not between 0 and {top[at].min()}.",
        )
        return table

    @property
    def _large(self) -> Flags:
        return self.signed | (self.values > 1)

    def fractions(self) -> Floats:
        percent = self._large.any() if self.percent is None else self.percent
        return np.where(self.signed | percent, self.values / 100, self.values)

    def ambiguous(self) -> Flags:
        """The cells that look like fractions, in a table that was only guessed to be in percent."""
        small = ~self._large & (self.values > 0) & (self.values < 1)
        if self.percent is not None or not self._large.any() or not small.any():
            return np.zeros_like(small)
        # 0.5 before a best estimate of 2 can only be 0.5%. Before one of 60, it may be 50%.
        rightward = np.where(self._large, self.values, np.inf)[:, ::-1]
        ceiling = np.minimum.accumulate(rightward, axis=1)[:, ::-1]
        return np.asarray(small & (100 * self.values <= ceiling))

    def refuse_mix(self, ambiguous: Flags) -> None:
        if ambiguous.any():
            a, b = (int(cells.any(axis=1).argmax()) for cells in (ambiguous, self._large))
            raise InputError(
                f"{self.sheet.title} mixes fractions ({self.sheet.row(a)}: "
                f"{self._cell(ambiguous, a)}) and percent ({self.sheet.row(b)}: "
                f"{self._cell(self._large, b)}). ",
                hint(
                    "Use one of the two or, if all of it is in percent, pass {percent}.",
                    percent=True,
                ),
            )

    def _cell(self, cells: Flags, at: int) -> str:
        j = int(cells[at].argmax())
        return f"{self.columns[j]} is {self.values[at, j]:g}{'%' if self.signed[at, j] else ''}"


def fractions(sheet: Sheet, column: str, percent: bool | None = None) -> Floats:
    """One column of probabilities, as fractions. A mix of the two units is refused."""
    table = ProbabilityColumns.of(sheet, [column], percent)
    table.refuse_mix(table.ambiguous())
    return table.fractions()[:, 0]
