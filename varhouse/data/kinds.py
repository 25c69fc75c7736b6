"""Signs that what was loaded as prices is something else."""

import polars as pl

# "3 Mo", "10 Yr" or "2Y"; and the Fed's, FRED's, the ECB's and Yahoo's names for interest rates.
_TENOR = r"(?i)^(\w+[ _])?\d+(\.\d+)?[ _-]?([wmy]$|(wk|weeks?|mo|months?|yr|years?)\b)"
_YEARS = r"^\d\d?(\.\d+)?$"  # a curve's tenors as bare numbers, which a fraction tells from stocks' codes
_RATE = (
    r"^((DGS|DTB|DFII|THREEFY|SVENY|SVENPY)\d+(MO|WK)?|DFF|EFFR|SOFR|SONIA|ESTR|RIF[LS]\w+_N\.B|YC\.B\..*"
    r"|\^(IRX|FVX|TNX|TYX))$|(?i:\byield curve\b|constant maturity|euribor|libor)"
)
_HIGHEST_YIELD = 30  # percent


def like_returns(quotes: pl.DataFrame) -> bool:
    """Whether most rows belong to series that keep changing sign, as no price or yield does."""
    close = pl.col("close")
    if not (quotes["close"] < 0).any():
        return False
    flips = ((close > 0) != (close > 0).shift()).mean()
    series = quotes.filter(close != 0).group_by("symbol").agg(flips=flips, days=pl.len())
    changing = series.filter(pl.col("flips") > 0.2, pl.col("days") >= 10)
    return changing["days"].sum() > series["days"].sum() / 2


def like_yields(quotes: pl.DataFrame) -> list[str]:
    """The symbols that are named as interest rates are, and have their size. "3M" alone is a company."""
    symbols = quotes["symbol"].unique().sort()
    tenors = symbols.str.contains(_TENOR)
    if symbols.str.contains(_YEARS).all() and symbols.str.contains(".", literal=True).any():
        tenors = symbols.is_not_null()
    named = symbols.filter(symbols.str.contains(_RATE) | (tenors & (tenors.sum() > 1 or "3M" not in symbols)))
    if named.is_empty():
        return []
    levels = quotes.filter(pl.col("symbol").is_in(named.implode())).group_by("symbol").agg(pl.median("close"))
    return sorted(levels.filter(pl.col("close") < _HIGHEST_YIELD)["symbol"])
