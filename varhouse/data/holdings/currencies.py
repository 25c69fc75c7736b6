"""The currency that a file's market values are in, which few files say outright."""

from collections import defaultdict
from collections.abc import Sequence

from varhouse.data.holdings.lines import DOLLAR, HoldingsFile, Line, may_mean


def settle_currencies(file: HoldingsFile, signed: str | None) -> None:
    """Set the file's currency, and that of each line's value. `signed` is what signs such as £ show.

    A bare "$" stays `DOLLAR` unless something else in the file tells which dollar it is.
    """
    lines = file.lines
    if any(line.security.own_keys for line in lines[:1]):
        as_quoted = True
    else:
        file.currency = file.currency or _shown_currency(lines, signed)
        as_quoted = "local_currency" not in file.columns.values() and not _in_one_currency(lines)
        as_quoted = as_quoted and "currency" in file.columns.values()
    for line in lines:
        written = line.value_currency or signed
        meant = (line.security.currency if as_quoted else None, file.currency)
        line.value_currency = next(
            (code for code in meant if code and may_mean(written, code)), line.value_currency or file.currency
        )


def _shown_currency(lines: Sequence[Line], signed: str | None) -> str | None:
    """Give the one currency that the headers, the balances, the signs or else all the holdings show."""
    stated = {line.value_currency for line in lines}
    at_par = {line.security.currency for line in lines if _is_worth_its_amount(line)}
    all_say = all(line.security.currency for line in lines if line.security.type != "fx")
    quoted = {line.security.currency for line in lines} if all_say else set()
    witnesses = [list(filter(None, codes)) for codes in (stated, at_par, {signed}, quoted)]
    shown = [codes[0] for codes in witnesses if len(codes) == 1]
    if not shown:
        return None
    return next((code for code in shown if code != DOLLAR and may_mean(shown[0], code)), shown[0])


def _is_worth_its_amount(line: Line) -> bool:
    return line.security.type == "fx" and abs((line.market_value or 0) / (line.quantity or 1e300) - 1) < 1e-3


def _in_one_currency(lines: Sequence[Line]) -> bool:
    """Whether values are converted: they are in proportion to weights, or a balance's is not its amount."""
    sums: dict[str | None, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for line in lines:
        if line.date == lines[0].date and line.market_value and line.weight:
            sums[line.security.currency][0] += abs(line.market_value)
            sums[line.security.currency][1] += abs(line.weight)
    totals = [value / weight for value, weight in sums.values() if weight > 0.005]
    if len(totals) > 1:
        return max(totals) / min(totals) < 1.03
    balances = (line for line in lines if line.security.type == "fx" and not line.security.symbol)
    return any(line.quantity and line.market_value and not _is_worth_its_amount(line) for line in balances)
