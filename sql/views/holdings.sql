CREATE OR REPLACE VIEW holdings AS
SELECT portfolio, date, position, type, symbol, quantity, market_value, weight, tags, source, run_id
FROM _store.delivered_holdings
WHERE replaced_by_run IS NULL;

COMMENT ON VIEW holdings IS 'One row per portfolio, stored snapshot and line, as it was delivered.';
COMMENT ON COLUMN holdings.date IS 'The snapshot''s date; NULL for a book that has none.';
COMMENT ON COLUMN holdings.symbol IS 'The ticker as the file writes it, or else an underlying or a code.';
COMMENT ON COLUMN holdings.quantity IS 'The units or face that the line states; NULL where it states none.';
COMMENT ON COLUMN holdings.market_value IS 'The value that the line states; NULL where it states none.';
COMMENT ON COLUMN holdings.weight IS 'The fraction that the line states; NULL where it states none.';
COMMENT ON COLUMN holdings.source IS 'The file or url that gave the line, or config.';
COMMENT ON COLUMN holdings.run_id IS 'The run that stored the line.';
