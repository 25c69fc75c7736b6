CREATE OR REPLACE VIEW scenario_pnl AS
-- A position's moves are its own P&L, or else the shocks of the factor to which it has an exposure.
WITH moving AS (
    SELECT portfolio, model, as_of, position, pnl AS moves, NULL AS exposure, NULL AS loading
    FROM _store.vectors
    UNION ALL
    SELECT v.portfolio, v.model, v.as_of, v.position, f.shocks AS moves, v.exposure, v.loading
    FROM _store.linear_vectors AS v
    INNER JOIN _store.shocks AS f USING (digest)
),

-- An empty list unnests to NULLs, and stands for equal weights, ratios of 1 or no shifts.
by_scenario AS (
    SELECT
        portfolio, model, as_of, v.position, v.exposure, v.loading,
        generate_subscripts(s.dates, 1)::INTEGER AS scenario,
        unnest(s.dates) AS date,
        unnest(v.moves) AS move,
        unnest(s.ratios) AS ratio,
        unnest(s.shifts) AS shift,
        unnest(s.weights) AS weight,
        len(s.dates) AS scenarios
    FROM moving AS v
    INNER JOIN _store.scenarios AS s USING (portfolio, model, as_of)
)

SELECT
    portfolio, model, as_of, position, scenario, date,
    CASE
        WHEN exposure IS NULL THEN move
        ELSE exposure * move * coalesce(ratio, 1) + loading * coalesce(shift, 0)
    END AS pnl,
    coalesce(weight, 1 / scenarios) AS probability
FROM by_scenario;

COMMENT ON VIEW scenario_pnl IS
'One row per portfolio, model that replays history, as_of, position and scenario, on the days of contributions.';
COMMENT ON COLUMN scenario_pnl.scenario IS 'The scenario''s number: 1 is the oldest day of the window.';
COMMENT ON COLUMN scenario_pnl.date IS 'The past day that is replayed.';
COMMENT ON COLUMN scenario_pnl.pnl IS 'The position''s profit (positive) or loss in the scenario, one day ahead.';
