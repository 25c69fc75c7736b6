CREATE OR REPLACE VIEW latest_traffic_light AS
-- There is at most one forecast a day, and at most one has no outcome yet. That bounds how far back the
-- newest 250 outcomes can lie, so the decades before need not be joined.
WITH reach AS (
    SELECT k.portfolio, k.model, k.confidence, k.horizon, coalesce(bound.as_of, k.first_as_of) AS from_as_of
    FROM _store.current_keys AS k
    INNER JOIN _store.realised AS opening
        ON k.portfolio = opening.portfolio AND k.horizon = opening.horizon AND k.first_as_of = opening.as_of
    -- A day on which the book could not be valued has a number but no row, and then gives no bound.
    LEFT JOIN _store.realised AS bound
        ON
            k.portfolio = bound.portfolio AND k.horizon = bound.horizon
            AND opening.day_number + k.forecasts - 251 = bound.day_number
    WHERE k.horizon = 1
),

-- Materialised, or DuckDB would join every forecast to its P&L first.
recent AS MATERIALIZED (
    SELECT f.portfolio, f.model, f.confidence, f.horizon, f.as_of, f.var
    FROM _store.forecasts AS f
    INNER JOIN reach AS r USING (portfolio, model, confidence, horizon)
    WHERE f.as_of >= r.from_as_of
),

ended AS (
    SELECT portfolio, horizon, as_of, date, pnl
    FROM _store.ended_periods
    WHERE as_of >= (SELECT min(reach.from_as_of) FROM reach)
),

newest AS (
    SELECT
        f.portfolio, f.model, f.confidence,
        max(e.date) AS date,
        max_by(_store.is_breach(e.pnl, f.var), e.date, 250) AS hits
    FROM recent AS f
    INNER JOIN ended AS e USING (portfolio, horizon, as_of)
    GROUP BY f.portfolio, f.model, f.confidence
),

counts AS (
    SELECT
        portfolio, model, confidence, date,
        len(hits) = 250 AS complete,
        len(hits) AS observations,
        list_sum(hits)::BIGINT AS breaches
    FROM newest
)

SELECT
    portfolio, model, confidence, date, complete, observations, breaches, breach_rate,
    cumulative_probability, zone, plus_factor, lr_uc, p_uc
FROM _store.with_traffic_light('counts');

COMMENT ON VIEW latest_traffic_light IS
'One row per portfolio, model and confidence in the config: the light of the newest 250 one-day outcomes.';
COMMENT ON COLUMN latest_traffic_light.date IS 'The day of the newest outcome.';
COMMENT ON COLUMN latest_traffic_light.complete IS 'False while there are fewer than 250 outcomes.';
