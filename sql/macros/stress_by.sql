-- A tag's name is matched as in risk_by.
-- stress_by.as_of: The close whose holdings and prices are shocked.
-- stress_by.label: The tag's value; NULL for the positions that lack the tag.
-- stress_by.pnl: The profit (positive) or loss of the positions with that label; these sum to the scenario's.
CREATE OR REPLACE MACRO stress_by(tag) AS TABLE
    WITH lines AS (
        FROM _store.stress_positions
        INNER JOIN _store.positions USING (portfolio, as_of, position)
    )

    SELECT
        portfolio, as_of, scenario,
        CASE upper(tag)
            WHEN 'POSITION' THEN position
            WHEN 'TYPE' THEN type
            WHEN 'CURRENCY' THEN currency
            WHEN 'SYMBOL' THEN symbol
            ELSE tag_labels[list_position(
                [nfc_normalize(upper(tag_name)) FOR tag_name IN tag_names], nfc_normalize(upper(tag))
            )]
        END AS label,
        sum(pnl) AS pnl
    FROM lines
    WHERE EXISTS (FROM _store.same_warehouse('$stamp'))
    GROUP BY ALL;

COMMENT ON MACRO TABLE stress_by IS  -- noqa: PRS
'One row per stress result and label of a tag, or of position, type, currency or symbol, on the days of contributions: its P&L.';
