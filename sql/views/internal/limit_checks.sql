-- The rows of limit_usage, with each limit's terms, and the reason why an unchecked one is so.
CREATE OR REPLACE VIEW _store.limit_checks AS
WITH valued_days AS (
    -- A file need not give the VaR for tomorrow, so a reported portfolio's last close may have none.
    SELECT portfolio, as_of, value, value IS NULL AND date IS NULL AS may_lack_var
    FROM _store.realised
    WHERE horizon = 1 AND portfolio IN (SELECT l.portfolio FROM _store.limits AS l)
),

all_days AS (
    SELECT portfolio, as_of, v.value, u.reason, v.may_lack_var AND u.reason IS NULL AS may_lack_var
    FROM valued_days AS v
    FULL JOIN _store.unsound_days AS u USING (portfolio, as_of)
),

days AS (
    SELECT d.*, n.net_assets
    FROM all_days AS d
    ASOF LEFT JOIN _store.net_assets AS n ON d.portfolio = n.portfolio AND d.as_of >= n.date
),

due AS (
    SELECT l.*, d.as_of, d.value, d.net_assets, d.reason, d.may_lack_var
    FROM _store.limits AS l
    INNER JOIN days AS d ON l.portfolio = d.portfolio AND d.as_of BETWEEN l.first_date AND l.last_date
),

-- The forecasts of a model that has left the config are no longer kept up to date.
forecast AS (
    SELECT f.portfolio, f.model, f.confidence, f.horizon, f.as_of, f.var, f.es
    FROM _store.forecasts AS f
    INNER JOIN _store.models AS m USING (portfolio, model)
    WHERE m.active
),

measured AS (
    SELECT d.*, NULL::VARCHAR AS label, CASE WHEN d.measure = 'var' THEN f.var ELSE f.es END AS amount
    FROM due AS d
    LEFT JOIN forecast AS f USING (portfolio, model, confidence, horizon, as_of)
    WHERE d.measure IN ('var', 'es') AND (f.var IS NOT NULL OR NOT d.may_lack_var)
    UNION ALL
    SELECT d.*, NULL AS label, 0 - s.pnl AS amount
    FROM due AS d
    LEFT JOIN _store.stress_results AS s USING (portfolio, scenario, as_of)
    WHERE d.measure = 'stress_loss'
    UNION ALL
    SELECT
        d.*, e.label,
        abs(
            CASE d.measure
                WHEN 'net_exposure' THEN e.net_exposure WHEN 'gross_exposure' THEN e.gross_exposure ELSE e.dv01
            END
        ) AS amount
    FROM due AS d
    LEFT JOIN _store.exposures AS e
        ON d.portfolio = e.portfolio AND d.as_of = e.as_of AND d.tag IS NOT DISTINCT FROM e.tag
    WHERE d.measure IN ('net_exposure', 'gross_exposure', 'dv01')
)

SELECT
    name, portfolio, label, as_of, measure, amount, allowed, usage, status,
    model, confidence, horizon, scenario, tag, value,
    CASE
        WHEN reason IS NOT NULL THEN reason
        WHEN amount IS NOT NULL THEN CASE WHEN usage IS NULL THEN 'it has no positive net assets' END
        WHEN measure IN ('var', 'es') THEN coalesce(model, 'its model') || ' has no such forecast'
        WHEN measure = 'stress_loss' THEN 'the scenario ' || scenario || ' has no result'
        WHEN tag IS NOT NULL AND label IS NULL THEN 'it has no figure by the tag ' || tag
        WHEN measure = 'dv01' THEN 'it holds a price of interest rates, which has no DV01'
        ELSE 'it has no exposures'
    END AS reason
FROM _store.with_limit_status('measured');
