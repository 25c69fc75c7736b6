-- model_comparison_between.observations: The number of tested outcomes in the range that all the models share.
CREATE OR REPLACE MACRO model_comparison_between(first, last) AS TABLE
    -- The least multiple of VaR that leaves ⌊np⌋ breaches is the next largest ratio of loss to VaR.
    WITH scales AS (
        SELECT
            portfolio, model, confidence, horizon,
            list_extract(
                list_reverse_sort(list(-pnl / var)),
                floor(count(*) * _store.tail_probability(confidence))::BIGINT + 1
            ) AS scale
        FROM _store.shared_outcomes(first, last)
        WHERE tested AND all_positive
        GROUP BY portfolio, model, confidence, horizon
    ),

    relative AS (
        SELECT
            s.portfolio, s.model, s.confidence, s.horizon, s.var, s.es, s.pnl, s.all_positive,
            s.var / avg(s.var) OVER same_day AS relative_var,
            CASE
                WHEN min(k.scale) OVER same_day > 0 THEN k.scale * s.var / avg(k.scale * s.var) OVER same_day
            END AS relative_scaled_var
        FROM _store.shared_outcomes(first, last) AS s
        LEFT JOIN scales AS k USING (portfolio, model, confidence, horizon)
        WHERE s.tested
        WINDOW same_day AS (PARTITION BY s.portfolio, s.confidence, s.horizon, s.day_number)
    )

    SELECT
        portfolio, model, confidence, horizon,
        count(*) AS observations,
        avg(relative_var) FILTER (WHERE all_positive) - 1 AS mrb,
        avg(relative_scaled_var) FILTER (WHERE all_positive) - 1 AS mrsb,
        avg(_store.quantile_loss(pnl, var, 1 - confidence)) AS quantile_loss,
        avg(_store.fz_loss(pnl, var, es, 1 - confidence)) FILTER (WHERE all_positive) AS fz_loss
    FROM relative
    WHERE EXISTS (FROM _store.same_warehouse('$stamp'))
    GROUP BY portfolio, model, confidence, horizon;

COMMENT ON MACRO TABLE model_comparison_between IS  -- noqa: PRS
'The rows of model_comparison, without its ranks, over the outcomes dated from first to last, both included.';
