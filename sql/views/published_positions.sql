CREATE OR REPLACE VIEW published_positions AS
SELECT p.portfolio, p.as_of, p.run_id, p.position, p.type, p.symbol, p.quantity, p.currency, p.value
FROM _store.published_positions AS p
INNER JOIN _store.runs AS r USING (run_id)
WHERE r.status IN ('completed', 'partial');

COMMENT ON VIEW published_positions IS
'One row per portfolio, as_of and run_id of published_var, and position: what was held. It is never restated.';
COMMENT ON COLUMN published_positions.as_of IS 'The close at which it was held.';
COMMENT ON COLUMN published_positions.run_id IS 'The run that published the figures.';
COMMENT ON COLUMN published_positions.symbol IS
'The symbol held, or an option''s underlying; NULL where there is none.';
COMMENT ON COLUMN published_positions.currency IS 'The currency that it is quoted in; NULL where none is known.';
COMMENT ON COLUMN published_positions.value IS 'The position''s value in the portfolio''s currency.';
