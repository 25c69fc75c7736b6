CREATE OR REPLACE VIEW scenario_pnl AS
SELECT
    portfolio, model, as_of, v.position,
    generate_subscripts(v.pnl, 1)::INTEGER AS scenario,
    unnest(s.dates) AS date,
    unnest(v.pnl) AS pnl,
    unnest(s.weights) AS probability
FROM _store.vectors AS v
INNER JOIN _store.scenarios AS s USING (portfolio, model, as_of)
UNION ALL
SELECT
    portfolio, model, as_of, v.position,
    generate_subscripts(s.dates, 1)::INTEGER AS scenario,
    unnest(s.dates) AS date,
    v.exposure * unnest(f.shocks) * unnest(s.ratios) + v.loading * unnest(s.shifts) AS pnl,
    unnest(s.weights) AS probability
FROM _store.linear_vectors AS v
INNER JOIN _store.scenarios AS s USING (portfolio, model, as_of)
INNER JOIN _store.shocks AS f USING (digest);

COMMENT ON VIEW scenario_pnl IS
'One row per portfolio, model that replays history, as_of, position and scenario, on the days of contributions.';
COMMENT ON COLUMN scenario_pnl.scenario IS 'The scenario''s number: 1 is the oldest day of the window.';
COMMENT ON COLUMN scenario_pnl.date IS 'The past day that is replayed.';
COMMENT ON COLUMN scenario_pnl.pnl IS 'The position''s profit (positive) or loss in the scenario, one day ahead.';
