CREATE OR REPLACE VIEW latest_var AS
WITH newest AS (
    SELECT portfolio, model, confidence, horizon, last_as_of AS as_of
    FROM _store.current_keys
)

SELECT
    f.portfolio, f.model, f.confidence, f.horizon, f.as_of,
    f.date, f.value, f.var, f.es, f.delta_var, f.gamma_var, b.holdings_date
FROM forecasts AS f
INNER JOIN newest USING (portfolio, model, confidence, horizon, as_of)
LEFT JOIN _store.book_dates AS b USING (portfolio, as_of);

COMMENT ON VIEW latest_var IS
'One row per portfolio, model, confidence and horizon in the config: the newest forecast, tomorrow''s VaR.';
