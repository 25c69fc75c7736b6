CREATE OR REPLACE VIEW factor_exposures AS
WITH valued AS (
    SELECT portfolio, as_of, value
    FROM _store.realised
    WHERE horizon = 1
),

funded AS (
    SELECT v.portfolio, v.as_of, coalesce(n.net_assets, v.value) AS net_assets
    FROM valued AS v
    ASOF LEFT JOIN _store.net_assets AS n ON v.portfolio = n.portfolio AND v.as_of >= n.date
)

SELECT
    e.portfolio, e.as_of, e.driver, e.exposure,
    CASE WHEN f.net_assets > 0 THEN e.exposure / f.net_assets END AS beta,
    e.variance_share
FROM _store.factor_exposures AS e
INNER JOIN funded AS f USING (portfolio, as_of);

COMMENT ON VIEW factor_exposures IS
'One row per portfolio, as_of and driver, and one for the rest: the book''s P&L over 250 days on its drivers.';
COMMENT ON COLUMN factor_exposures.as_of IS 'The close whose holdings are replayed, and on which the window ends.';
COMMENT ON COLUMN factor_exposures.driver IS 'The driver''s name in the config; NULL for what no driver explains.';
COMMENT ON COLUMN factor_exposures.exposure IS
'The P&L for a move of 1.0 with the other drivers still, so 100 times that for 1%. NULL if it has too few prices.';
COMMENT ON COLUMN factor_exposures.beta IS
'exposure over net assets, or else over the book''s value; NULL unless that is positive.';
COMMENT ON COLUMN factor_exposures.variance_share IS
'The share of the variance of the P&L. A day''s shares add up to 1, and that of a hedge is negative.';
