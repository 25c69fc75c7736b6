-- The stored prices, with the corporate actions in force laid over them.
CREATE OR REPLACE VIEW _store.adjusted_prices AS
SELECT
    p.symbol, p.date,
    p.close * coalesce(a.close_factor, 1) AS close,
    p.adj_close * coalesce(a.adjusted_factor, 1) + coalesce(a.adjusted_shift, 0) AS adj_close,
    CASE WHEN a.symbol IS NULL THEN p.split ELSE nullif(a.split, 1) END AS split,
    p.source
FROM _store.prices AS p
LEFT JOIN _store.adjustments AS a ON p.symbol = a.symbol AND p.date BETWEEN a.first AND a.last;
