"""Turns the lines of holdings files into positions, on the market's prices.

`listed` gathers a portfolio's lines, `symbols` finds each one's prices, `terms` makes its position,
`snapshots` does so for a whole portfolio, and `stated_values` reconciles the result with the file's own
figures. On the way, `amended` applies the key `terms` and `readings` chooses between two ways to read a
line. `unclear` names the lines that it cannot decide, and `unmodelled` what we cannot price.

Files come through `intake` into a `record`: snapshots by `arrivals`, blotters by `trade_record`, and net
assets by `net_assets_record`. `blotters` counts each trade once, and `traded` adds the trades to the
snapshots, in a `running_book`.
"""
