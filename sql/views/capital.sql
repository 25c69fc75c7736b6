CREATE OR REPLACE VIEW capital AS
WITH charges AS (
    SELECT
        c.portfolio, c.model, c.date, m.stressed,
        3 + b.plus_factor AS multiplier,
        _store.capital_charge(c.var, c.mean_var, 3 + b.plus_factor) AS charge,
        _store.by_zone(bank.zone, bank.exceptions, 1.50, 5, [1.70, 1.76, 1.83, 1.88, 1.92], 2) AS frtb_multiplier,
        CASE WHEN desk.exceptions IS NOT NULL THEN bank.exceptions <= 12 AND desk.exceptions <= 30 END AS desk_passes
    FROM _store.rolling_counts AS c
    INNER JOIN _store.basel_table AS b ON c.confidence = b.confidence AND c.exceptions = b.breaches
    INNER JOIN _store.models AS m ON c.portfolio = m.portfolio AND c.model = m.model
    -- FRTB counts a day without a VaR or a P&L as an exception.
    LEFT JOIN regulatory_backtests AS bank
        ON c.portfolio = bank.portfolio AND c.model = bank.model AND c.date = bank.date AND bank.confidence = 0.99
    LEFT JOIN regulatory_backtests AS desk
        ON c.portfolio = desk.portfolio AND c.model = desk.model AND c.date = desk.date AND desk.confidence = 0.975
    WHERE c.confidence = 0.99 AND c.outcomes >= 250
),

stressed_var AS (
    SELECT c.portfolio, c.date, c.var, c.mean_var
    FROM _store.rolling_counts AS c
    INNER JOIN _store.models AS m USING (portfolio, model)
    WHERE m.active AND m.stressed AND c.confidence = 0.99 AND c.outcomes >= 60
),

-- The multiplier is that of the row's own model: stressed VaR is not backtested.
with_stressed AS (
    SELECT
        c.portfolio, c.model, c.date, c.multiplier, c.charge, c.frtb_multiplier, c.desk_passes,
        max(_store.capital_charge(s.var, s.mean_var, c.multiplier)) FILTER (WHERE NOT c.stressed) AS stressed_charge
    FROM charges AS c
    LEFT JOIN stressed_var AS s USING (portfolio, date)
    GROUP BY c.portfolio, c.model, c.date, c.multiplier, c.charge, c.frtb_multiplier, c.desk_passes
)

SELECT
    portfolio, model, date, multiplier, charge, frtb_multiplier, desk_passes, stressed_charge,
    charge + stressed_charge AS total_charge
FROM with_stressed;

COMMENT ON VIEW capital IS
'One row per portfolio, model and date, from the 250th one-day outcome at 0.99: regulatory capital.';
COMMENT ON COLUMN capital.date IS 'The day of the newest outcome counted; V is the VaR that was forecast for it.';
