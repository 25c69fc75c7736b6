"""Reads lists of holdings as funds, brokers and people write them. No prices are needed here.

tables     `sections` finds them among titles and notes; `statements` and `unlabelled` are special layouts
           `lookalikes` tells ledgers and option chains from holdings
rows       `selection` takes those that the key `where` asks for
columns    `columns` says what each holds, by the headers in `vocabulary` and the portfolio's `keys`
values     `cells` reads numbers and dates, `preamble` the date above the table
lines      `securities` tells what a line holds, `tickers` where it is listed, `totals` which are only sums
result     `reader.read_holdings` gives the `lines.HoldingsFile`, which `varhouse.books.holdings` prices
trades     `blotter.read_trades` reads them as lines too
"""
