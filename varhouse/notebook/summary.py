"""How a book's risk prints: as text, and as HTML in a notebook."""

import datetime as dt
import math
from dataclasses import dataclass
from html import escape

import polars as pl

from varhouse.config.model import Model
from varhouse.config.section import Period
from varhouse.findings import ALOUD, SERIOUS
from varhouse.models.risk import Request

MOST_POSITIONS = 10
HEADER = "Position", "Value", "Component VaR", "Share"


def in_brief(findings: pl.DataFrame) -> list[str]:
    """Give a sentence for each rule among some FINDINGS, the gravest first: its latest, and their count."""
    rule, sentences = pl.col("rule"), []
    ordered = findings.sort(
        rule.is_in(SERIOUS), rule.is_in(ALOUD), "date", descending=True, maintain_order=True
    )
    for _, found in ordered.group_by("rule", maintain_order=True):
        first = found.row(0, named=True)
        about = [
            first["rule"],
            first["symbol"],
            first["date"],
            len(found) > 1 and f"and {len(found) - 1:,} more",
        ]
        sentences.append(f"{', '.join(map(str, filter(None, about)))}: {first['detail'].rstrip('.')}.")
    return sentences


@dataclass(frozen=True)
class Printout:
    """The headline figures, the positions that add most to the VaR or take most off it, and the findings."""

    as_of: dt.date
    currency: str | None
    model: Model
    request: Request
    figures: dict[str, float]  # "Value", "VaR" and "ES"
    positions: list[tuple[str, float, float]]  # name, value and component VaR
    findings: list[str]

    def text(self) -> str:
        tables = [_aligned(rows) for rows in (self._headline(), [HEADER, *self._largest()])]
        findings = (
            ["\n".join(["Findings", *(f"- {text}" for text in self.findings)])] if self.findings else []
        )
        return "\n\n".join([self._title(), *tables, *findings])

    def html(self) -> str:
        def table(rows: list[tuple[str, ...]], header: tuple[str, ...] = ()) -> str:
            lines = [(header, "th")] * bool(header) + [(row, "td") for row in rows]
            cells = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for row, tag in lines)
            return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"

        items = "".join(f"<li>{escape(text)}</li>" for text in self.findings)
        return (
            # The classes keep MathJax from reading a name between two dollar signs as a formula.
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self._title())}</b></p>'
            f"{table(self._headline())}{table(self._largest(), HEADER)}"
            f"{f'<p><b>Findings</b></p><ul>{items}</ul>' if items else ''}</div>"
        )

    def _title(self) -> str:
        model, span = self.model, self.model.span
        window = f"{span.start} to {span.end}" if isinstance(span, Period) else span
        return (
            f"{self.request.horizons[0]}-day risk at {100 * self.request.confidence[0]:g}% as of {self.as_of}"
            f"{f', in {self.currency}' if self.currency else ''} "
            f"({', '.join(filter(None, [model.method, model.estimator]))}, window {window})"
        )

    def _headline(self) -> list[tuple[str, ...]]:
        return [(name, self._amount(figure)) for name, figure in self.figures.items()]

    def _largest(self) -> list[tuple[str, ...]]:
        ordered, var = sorted(self.positions, key=lambda position: -abs(position[2])), self.figures["VaR"]
        shown, rest = ordered[:MOST_POSITIONS], ordered[MOST_POSITIONS:]
        if rest:
            shown.append((f"{len(rest):,} more", sum(row[1] for row in rest), sum(row[2] for row in rest)))
        return [
            (name, self._amount(value), self._amount(part), f"{part / var:z.1%}" if var else "")
            for name, value, part in shown
        ]

    def _amount(self, amount: float) -> str:
        """Write an amount with the decimals that give the VaR four figures."""
        decimals = 3 - math.floor(math.log10(abs(self.figures["VaR"]) or 10))
        return f"{amount:z,.{min(max(decimals, 0), 8)}f}"


def _aligned(rows: list[tuple[str, ...]]) -> str:
    """Lay out a table whose first column is text and whose others are numbers."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in rows)
