-- One row per line of every statement of holdings, in force or not. Lots of one name are numbered, as positions are.
CREATE OR REPLACE VIEW _store.delivered_holdings AS
SELECT
    s.portfolio, s.date,
    row_number() OVER (
        PARTITION BY s.portfolio, s.date, s.replaced_by_run, c.name ORDER BY s.source, s.statement, l.place
    ) AS lot,
    CASE WHEN lot = 1 THEN c.name ELSE c.name || ' (' || lot || ')' END AS position,
    c.type, c.symbol, l.quantity, l.market_value, l.weight,
    map(c.tag_names, c.tag_labels) AS tags,
    s.source, s.run_id, s.replaced_by_run
FROM _store.statements AS s
INNER JOIN _store.statement_lines AS l USING (digest)
INNER JOIN _store.securities AS c USING (security)
WHERE s.key = 'holdings';
