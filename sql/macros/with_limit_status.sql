-- Adds `allowed`, `usage` and `status` to a table, given by name, that has a limit's `max_amount`, `max_share`
-- and `warn`, and a portfolio's `amount` of its measure, `value` and `net_assets`. The column `reason` says why
-- those figures are in doubt, or is NULL. Both limit_usage and `varhouse what-if` judge by this.
CREATE OR REPLACE MACRO _store.with_limit_status(table_name) AS TABLE
    WITH limit_sizes AS (
        SELECT
            *,
            -- As in fund_limits, the portfolio's value stands for net assets that are not given.
            coalesce(
                max_amount, CASE WHEN coalesce(net_assets, value) > 0 THEN max_share * coalesce(net_assets, value) END
            ) AS allowed
        FROM query_table(table_name)
    ),

    limit_shares AS (
        SELECT *, CASE WHEN amount = 0 AND value = 0 THEN 0 ELSE amount / allowed END AS usage
        FROM limit_sizes
    )

    SELECT
        *,  -- noqa: AM04
        -- A book that is exactly at its limit must not break it by a rounding error.
        -- A figure from a stale price can break a limit, but cannot show that it is kept.
        CASE
            WHEN usage > 1 + 1e-9 THEN 'broken'
            WHEN usage >= warn - 1e-9 THEN 'warning'
            WHEN usage IS NULL OR reason IS NOT NULL THEN 'unchecked'
            ELSE 'within'
        END AS status
    FROM limit_shares;
