-- A finished draft that could not be put in place is taken up by the next run, with the rows of a failed one.
CREATE OR REPLACE VIEW published_var AS
SELECT
    p.portfolio, p.model, p.confidence, p.horizon, p.as_of,
    p.run_id, r.finished_at AS published_at, p.holdings_date, p.value, p.var, p.es
FROM _store.published AS p
INNER JOIN _store.runs AS r USING (run_id)
WHERE r.status IN ('completed', 'partial');

COMMENT ON VIEW published_var IS
'One row per new or changed row of latest_var that a run published, with that run. It is never restated.';
COMMENT ON COLUMN published_var.run_id IS 'The run that published the figure.';
COMMENT ON COLUMN published_var.published_at IS 'When that run ended, in UTC.';
