-- A portfolio with no such tag gets its row with no tag, which is the whole book under the label NULL.
-- Names are compared in upper case, since Python and DuckDB lower a Greek Σ and a Turkish İ differently.
-- risk_by.label: The tag's value; NULL for the positions that lack the tag.
-- risk_by.value: The value of the positions with that label.
-- risk_by.standalone_var: The VaR of those positions held alone.
-- risk_by.standalone_es: The ES of those positions held alone.
-- risk_by.component_var: Their Euler share of VaR; the shares sum to the portfolio's.
-- risk_by.component_es: Their Euler share of ES; the shares sum to the portfolio's.
CREATE OR REPLACE MACRO risk_by(tag) AS TABLE
    SELECT
        portfolio, model, confidence, horizon, as_of, label, value,
        standalone_var, standalone_es, component_var, component_es
    FROM _store.slices
    WHERE
        (nfc_normalize(upper(tag_name)) = nfc_normalize(upper(tag)) OR tag_name IS NULL)
        AND EXISTS (FROM _store.same_warehouse('$stamp'))
    QUALIFY tag_name IS NOT NULL OR count(*) OVER (PARTITION BY portfolio, model, confidence, horizon, as_of) = 1;

COMMENT ON MACRO TABLE risk_by IS  -- noqa: PRS
'One row per forecast and label of a tag, or of type, currency or symbol: its risk alone, and its share of the whole.';
