CREATE OR REPLACE VIEW fund_limits AS
WITH monthly AS (
    SELECT portfolio, model, as_of, value, var
    FROM forecasts
    WHERE confidence = 0.99 AND horizon = 20
),

fund_var AS (
    SELECT
        v.portfolio, v.model, v.as_of, v.var, r.rules, r.benchmark, r.limit_ratio,
        coalesce(r.reference, r.benchmark) AS reference,
        coalesce(n.net_assets, v.value) AS net_assets
    FROM _store.fund_rules AS r
    INNER JOIN monthly AS v USING (portfolio, model)
    ASOF LEFT JOIN _store.net_assets AS n ON v.portfolio = n.portfolio AND v.as_of >= n.date
),

-- On a day when the benchmark's market is closed, its last VaR stands.
ratios AS (
    SELECT
        f.portfolio, f.model, f.as_of, f.rules, f.var, f.limit_ratio, f.net_assets, f.benchmark,
        CASE
            WHEN f.net_assets <= 0 THEN NULL
            WHEN f.benchmark IS NULL THEN f.var / f.net_assets
            WHEN b.var > 0 AND b.value > 0 AND f.as_of - b.as_of <= 10 THEN (f.var / f.net_assets) / (b.var / b.value)
        END AS ratio
    FROM fund_var AS f
    ASOF LEFT JOIN monthly AS b ON f.reference = b.portfolio AND f.model = b.model AND f.as_of >= b.as_of
),

backtests AS (
    SELECT c.portfolio, c.model, c.date, c.breaches
    FROM _store.rolling_counts AS c
    WHERE c.confidence = 0.99 AND c.portfolio IN (SELECT r.portfolio FROM _store.fund_rules AS r)
)

SELECT
    r.portfolio, r.model, r.as_of, r.rules, r.var, r.ratio, r.limit_ratio,
    -- A fund of exactly twice its benchmark must not break its limit by a rounding error.
    -- A VaR that leaves out the risk of volatility can break a limit, but cannot show that it is kept.
    CASE WHEN r.net_assets <= 0 THEN r.var <= 0 ELSE r.ratio <= r.limit_ratio * (1 + 1e-9) END
    AND CASE WHEN v.last_date >= r.as_of THEN NULL ELSE TRUE END AS within,
    coalesce(b.breaches, 0) AS overshootings,
    r.net_assets, r.benchmark
FROM ratios AS r
ASOF LEFT JOIN _store.fixed_volatility AS v ON r.portfolio = v.portfolio AND r.as_of >= v.first_date
ASOF LEFT JOIN backtests AS b ON r.portfolio = b.portfolio AND r.model = b.model AND r.as_of >= b.date;

COMMENT ON VIEW fund_limits IS
'One row per portfolio with rules, model and as_of: its VaR against the limit of UCITS or of SEC rule 18f-4.';
COMMENT ON COLUMN fund_limits.var IS 'The 20-day VaR at 99%.';
