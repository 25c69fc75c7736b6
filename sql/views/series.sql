CREATE OR REPLACE VIEW series AS
WITH symbol_steps AS (
    SELECT
        p.symbol, p.date, p.adj_close, s.kind,
        lag(p.adj_close) OVER (PARTITION BY p.symbol ORDER BY p.date) AS previous
    FROM _store.adjusted_prices AS p
    LEFT JOIN _store.symbols AS s USING (symbol, source)
),

symbol_returns AS (
    SELECT
        symbol, date,
        CASE
            WHEN kind IN ('yield', 'absolute_price') THEN adj_close - previous
            ELSE adj_close / nullif(previous, 0) - 1
        END AS value
    FROM symbol_steps
),

portfolio_prices AS (
    SELECT
        portfolio, as_of,
        CASE
            WHEN kind = 'positions' THEN value
            WHEN returns = 'log' THEN value * exp(coalesce(sum(day_return) OVER earlier, 0))
            -- A loss of everything leaves nothing to compound.
            ELSE value * coalesce(product(greatest(1 + day_return, 0)) OVER earlier, 1)
        END AS value
    FROM _store.portfolio_days
    WHERE value IS NOT NULL
    WINDOW earlier AS (PARTITION BY portfolio ORDER BY as_of ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
)

SELECT symbol AS series, 'symbol' AS series_type, 'price' AS measure, date, adj_close AS value
FROM _store.adjusted_prices
UNION ALL
SELECT symbol AS series, 'symbol' AS series_type, 'return' AS measure, date, value
FROM symbol_returns
WHERE value IS NOT NULL
UNION ALL
SELECT portfolio AS series, 'portfolio' AS series_type, 'price' AS measure, as_of AS date, value
FROM portfolio_prices
UNION ALL
SELECT portfolio AS series, 'portfolio' AS series_type, 'return' AS measure, date, day_return AS value
FROM _store.portfolio_days
WHERE day_return IS NOT NULL;

COMMENT ON VIEW series IS
'One row per series, measure and date: the price and daily return of every symbol and portfolio.';
COMMENT ON COLUMN series.date IS 'The day of the price, or on which the return ends.';
COMMENT ON COLUMN series.measure IS
'price or return. A price is a symbol''s adj_close, a book''s value with its trades, or the value of weights
compounded from the first day, which is 0 after a loss of everything.';
COMMENT ON COLUMN series.value IS
'The price or the return. A symbol''s return is simple; for a yield it is the change in percentage points, and for a
price that moves by differences the change. That of weights is pnl / value, simple or log. That of positions is
pnl / abs(value), with no row where the book is worth zero; near zero it is huge, so read pnl instead.';
