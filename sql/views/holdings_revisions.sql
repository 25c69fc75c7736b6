CREATE OR REPLACE VIEW holdings_revisions AS
SELECT
    portfolio, date, position, type, symbol, quantity, market_value, weight, tags, source, run_id,
    replaced_by_run
FROM _store.delivered_holdings
WHERE replaced_by_run IS NOT NULL;

COMMENT ON VIEW holdings_revisions IS 'One row per line of a file''s snapshot that a run replaced or withdrew.';
COMMENT ON COLUMN holdings_revisions.date IS 'The snapshot''s date; NULL for a book that has none.';
COMMENT ON COLUMN holdings_revisions.symbol IS 'The ticker as the file writes it, or else an underlying or a code.';
COMMENT ON COLUMN holdings_revisions.quantity IS 'The units or face that the line states; NULL where it states none.';
COMMENT ON COLUMN holdings_revisions.market_value IS 'The value that the line states; NULL where it states none.';
COMMENT ON COLUMN holdings_revisions.weight IS 'The fraction that the line states; NULL where it states none.';
COMMENT ON COLUMN holdings_revisions.source IS 'The file or url that gave the line, or config.';
COMMENT ON COLUMN holdings_revisions.run_id IS 'The run that stored the line.';
COMMENT ON COLUMN holdings_revisions.replaced_by_run IS 'The run that replaced or withdrew the line.';
