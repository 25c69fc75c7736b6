"""Somebody else's P&L and VaR, to be backtested.

`file` reads them, `arrivals` joins new files to the stored days, and `review` checks the whole by its
`conventions`. `alignment` pairs each VaR with its P&L, and `challengers` runs our own models on that P&L.
"""
