CREATE OR REPLACE VIEW stress_backtests AS
SELECT b.portfolio, b.driver, r.date, b.move, b.predicted, b.low, b.high, r.pnl
FROM _store.stress_backtests AS b
INNER JOIN _store.realised AS r USING (portfolio, as_of)
WHERE r.horizon = 1;

COMMENT ON VIEW stress_backtests IS
'One row per portfolio, driver and day on which the driver moved by over three of its long-run deviations.';
COMMENT ON COLUMN stress_backtests.driver IS 'The driver''s name in the config.';
COMMENT ON COLUMN stress_backtests.date IS 'The day of the move.';
COMMENT ON COLUMN stress_backtests.move IS 'The driver''s move, written as a shock is: -0.05 is a fall of 5%.';
COMMENT ON COLUMN stress_backtests.predicted IS 'What a predicted scenario of that move gave at the close before.';
COMMENT ON COLUMN stress_backtests.low IS 'The lower end of that prediction''s 90% band.';
COMMENT ON COLUMN stress_backtests.high IS 'The upper end of that prediction''s 90% band.';
COMMENT ON COLUMN stress_backtests.pnl IS 'What the book of the close before made that day.';
