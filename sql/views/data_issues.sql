CREATE OR REPLACE VIEW data_issues AS
SELECT symbol, date, rule, action, detail, source, portfolio, run_id, remedy, place
FROM _store.findings;

COMMENT ON VIEW data_issues IS 'One row per finding that still holds, about a source or a portfolio.';
COMMENT ON COLUMN data_issues.date IS 'The day concerned; NULL where the finding is not about one day.';
COMMENT ON COLUMN data_issues.run_id IS 'The first run that made the finding.';
