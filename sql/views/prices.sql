CREATE OR REPLACE VIEW prices AS
SELECT symbol, date, close, adj_close, split, source
FROM _store.adjusted_prices;

COMMENT ON VIEW prices IS
'One row per symbol and date: the validated prices, with corporate actions. Yields and volatilities are in percent.';
