CREATE OR REPLACE VIEW stress_results AS
SELECT portfolio, as_of, scenario, pnl, low, high, unmoved, reason
FROM _store.stress_results;

COMMENT ON VIEW stress_results IS 'One row per portfolio, as_of and scenario in the config.';
COMMENT ON COLUMN stress_results.as_of IS 'The close whose holdings and prices are shocked.';
COMMENT ON COLUMN stress_results.pnl IS 'Profit (positive) or loss under the scenario; NULL if there is no result.';
COMMENT ON COLUMN stress_results.low IS 'The lower end of a predicted pnl''s 90% band, for a shock of one day.';
COMMENT ON COLUMN stress_results.high IS 'The upper end of that band.';
COMMENT ON COLUMN stress_results.unmoved IS 'The share of gross exposure, cash aside, that the scenario leaves still.';
COMMENT ON COLUMN stress_results.reason IS 'Why there is no result, and the remedy; NULL if there is one.';
