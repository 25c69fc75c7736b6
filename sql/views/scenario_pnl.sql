CREATE OR REPLACE VIEW scenario_pnl AS
-- An empty list unnests to NULLs, and stands for equal weights, ratios of 1 or no shifts.
WITH own_vectors AS (
    SELECT
        portfolio, model, as_of, v.position,
        generate_subscripts(v.pnl, 1)::INTEGER AS scenario,
        unnest(s.dates) AS date,
        unnest(v.pnl) AS pnl,
        unnest(s.weights) AS weight,
        len(s.dates) AS scenarios
    FROM _store.vectors AS v
    INNER JOIN _store.scenarios AS s USING (portfolio, model, as_of)
),

shared_shocks AS (
    SELECT
        portfolio, model, as_of, v.position, v.exposure, v.loading,
        generate_subscripts(s.dates, 1)::INTEGER AS scenario,
        unnest(s.dates) AS date,
        unnest(f.shocks) AS shock,
        unnest(s.ratios) AS ratio,
        unnest(s.shifts) AS shift,
        unnest(s.weights) AS weight,
        len(s.dates) AS scenarios
    FROM _store.linear_vectors AS v
    INNER JOIN _store.scenarios AS s USING (portfolio, model, as_of)
    INNER JOIN _store.shocks AS f USING (digest)
)

SELECT
    portfolio, model, as_of, position, scenario, date, pnl,
    coalesce(weight, 1 / scenarios) AS probability
FROM own_vectors
UNION ALL
SELECT
    portfolio, model, as_of, position, scenario, date,
    exposure * shock * coalesce(ratio, 1) + loading * coalesce(shift, 0) AS pnl,
    coalesce(weight, 1 / scenarios) AS probability
FROM shared_shocks;

COMMENT ON VIEW scenario_pnl IS
'One row per portfolio, model that replays history, as_of, position and scenario, on the days of contributions.';
COMMENT ON COLUMN scenario_pnl.scenario IS 'The scenario''s number: 1 is the oldest day of the window.';
COMMENT ON COLUMN scenario_pnl.date IS 'The past day that is replayed.';
COMMENT ON COLUMN scenario_pnl.pnl IS 'The position''s profit (positive) or loss in the scenario, one day ahead.';
