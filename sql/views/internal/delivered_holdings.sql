-- One row per line of every statement of holdings, in force or not, and portfolio that holds the line.
-- Lots of one name are numbered, as positions are.
CREATE OR REPLACE VIEW _store.delivered_holdings AS
WITH by_level AS (
    SELECT
        unnest(coalesce(p.levels, [s.portfolio])) AS portfolio,
        s.date, s.statement, l.place, c.name, c.type, c.symbol, l.quantity, l.market_value, l.weight,
        map(c.tag_names, c.tag_labels) AS tags,
        s.source, s.run_id,
        coalesce(f.run_id, s.replaced_by_run) AS replaced_by_run
    FROM _store.statements AS s
    INNER JOIN _store.statement_lines AS l USING (digest)
    INNER JOIN _store.securities AS c USING (security)
    LEFT JOIN _store.part_securities AS p ON s.portfolio = p.owner AND l.security = p.security
    LEFT JOIN _store.forgotten_parts AS f ON p.owner = f.owner AND p.part = f.part AND s.statement = f.statement
    WHERE s.key = 'holdings'
),

-- Each portfolio holds its own lines, and one with the key `parts` those of its members.
holders AS (
    SELECT portfolio, list(holder) AS parents
    FROM _store.members
    GROUP BY portfolio
),

by_holder AS (
    SELECT b.* EXCLUDE (portfolio), unnest(list_prepend(b.portfolio, coalesce(h.parents, []))) AS portfolio
    FROM by_level AS b
    LEFT JOIN holders AS h USING (portfolio)
)

SELECT
    portfolio, date,
    row_number() OVER (PARTITION BY portfolio, date, replaced_by_run, name ORDER BY source, statement, place) AS lot,
    CASE WHEN lot = 1 THEN name ELSE name || ' (' || lot || ')' END AS position,
    type, symbol, quantity, market_value, weight, tags, source, run_id, replaced_by_run
FROM by_holder;
