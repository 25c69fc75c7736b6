-- breach_causes_over.pnl: The position's profit (positive) or loss; these sum to the portfolio's.
-- breach_causes_over.share: Its P&L over the portfolio's: the shares sum to 1, and a gain has a negative share.
CREATE OR REPLACE MACRO breach_causes_over(days) AS TABLE
    SELECT portfolio, horizon, as_of, date, position, pnl, share
    FROM _store.breach_shares
    WHERE horizon = days AND EXISTS (FROM _store.same_warehouse('$stamp'));

COMMENT ON MACRO TABLE breach_causes_over IS  -- noqa: PRS
'The rows and columns of breach_causes, for the breaches of a horizon of so many days.';
