CREATE OR REPLACE VIEW stress_shocks AS
SELECT portfolio, as_of, scenario, factor, shock, origin
FROM _store.stress_shocks;

COMMENT ON VIEW stress_shocks IS 'One row per stress result and factor that it moves, on the days of contributions.';
COMMENT ON COLUMN stress_shocks.as_of IS 'The close whose holdings and prices are shocked.';
COMMENT ON COLUMN stress_shocks.factor IS 'A symbol, a currency pair, or the symbol that quotes a tenor.';
COMMENT ON COLUMN stress_shocks.shock IS 'A relative move; for what moves by differences, such as a rate, the change.';
COMMENT ON COLUMN stress_shocks.origin IS 'given, replayed, predicted, or filled for want of prices of its own.';
