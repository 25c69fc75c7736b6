CREATE OR REPLACE VIEW data_issues AS
SELECT f.symbol, f.date, f.rule, f.action, f.detail, f.source, f.portfolio, f.run_id, f.remedy, f.place
FROM _store.findings AS f
-- A corporate action settles the doubts about its day, for as long as it is in force.
WHERE
    f.source IS NULL
    OR f.rule NOT IN (
        'inverted_split', 'misplaced_split', 'split_already_applied', 'unadjusted_split', 'inferred_split',
        'large_dividend', 'doubtful_adj_close', 'large_move', 'suspected_split'
    )
    OR NOT EXISTS (
        SELECT 1 FROM _store.settled_days AS s
        WHERE s.symbol = f.symbol AND s.date = f.date
    );

COMMENT ON VIEW data_issues IS 'One row per finding that still holds, about a source or a portfolio.';
COMMENT ON COLUMN data_issues.date IS 'The day concerned; NULL where the finding is not about one day.';
COMMENT ON COLUMN data_issues.run_id IS 'The first run that made the finding.';
