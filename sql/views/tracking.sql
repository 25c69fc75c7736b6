CREATE OR REPLACE VIEW tracking AS
WITH active_days AS (
    SELECT
        r.portfolio, r.as_of, r.value,
        left(r.portfolio, -length('/active')) AS fund,
        CASE
            WHEN r.value <= 0 THEN NULL
            WHEN p.returns = 'log' THEN exp(r.pnl / r.value) - 1
            ELSE r.pnl / r.value
        END AS next_return
    FROM _store.realised AS r
    INNER JOIN _store.portfolios AS p USING (portfolio)
    WHERE r.horizon = 1 AND p.active AND p.active_against IS NOT NULL
),

-- A day's own row holds the return that follows it, so the window stops one row earlier.
realised AS (
    SELECT
        portfolio, fund, as_of, value,
        CASE WHEN count(next_return) OVER last_year >= 20 THEN stddev_samp(next_return) OVER last_year END AS deviation
    FROM active_days
    WINDOW last_year AS (PARTITION BY fund ORDER BY as_of ROWS BETWEEN 250 PRECEDING AND 1 PRECEDING)
)

SELECT
    r.fund AS portfolio, r.as_of,
    CASE WHEN r.value > 0 THEN t.deviation / r.value * sqrt(t.periods_a_year) END AS tracking_error,
    r.deviation * sqrt(t.periods_a_year) AS realised_tracking_error,
    t.beta
FROM realised AS r
INNER JOIN _store.tracking AS t USING (portfolio, as_of);

COMMENT ON VIEW tracking IS 'One row per portfolio in the config with a benchmark, and as_of.';
COMMENT ON COLUMN tracking.as_of IS 'The close whose holdings are replayed, and on which the windows end.';
COMMENT ON COLUMN tracking.tracking_error IS
'The forecast: the deviation of this close''s active book over 250 days, as a yearly fraction of value.';
COMMENT ON COLUMN tracking.realised_tracking_error IS
'The deviation of the last 250 active returns that were made, as a yearly fraction; NULL until there are 20.';
COMMENT ON COLUMN tracking.beta IS 'The slope of this close''s fund on its benchmark, over the last 250 days.';
