-- Format 3. Each block adds the tables and columns of one subject, and fills them where format 2 has the facts.

-- Findings. `detail` stays the whole message, and these are two of its parts.
ALTER TABLE _store.findings ADD COLUMN remedy VARCHAR;
ALTER TABLE _store.findings ADD COLUMN place VARCHAR;

-- For a relative limit, the portfolio that is the benchmark in the fund's currency, if the two differ.
ALTER TABLE _store.fund_rules ADD COLUMN reference VARCHAR;

-- What was published. One row per portfolio and day of its newest forecasts, if its book has a date.
CREATE TABLE _store.book_dates (portfolio VARCHAR NOT NULL, as_of DATE NOT NULL, holdings_date DATE NOT NULL);

-- One row per portfolio, model, confidence, horizon and run that published a new latest figure. None is changed.
CREATE TABLE _store.published (
    portfolio VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    confidence DOUBLE NOT NULL,
    horizon INTEGER NOT NULL,
    as_of DATE NOT NULL,
    run_id BIGINT NOT NULL,
    holdings_date DATE,
    value DOUBLE,
    var DOUBLE NOT NULL,
    es DOUBLE
);

-- The record begins with the latest figures of the last publication in an earlier format.
INSERT INTO _store.published BY NAME
WITH last_run AS (
    SELECT max(run_id) AS run_id
    FROM _store.runs
    WHERE status IN ('completed', 'partial')
)

SELECT f.portfolio, f.model, f.confidence, f.horizon, f.as_of, last_run.run_id, r.value, f.var, f.es
FROM _store.forecasts AS f
INNER JOIN _store.spans AS s USING (portfolio, model, confidence, horizon)
INNER JOIN _store.realised AS r USING (portfolio, horizon, as_of)
INNER JOIN _store.models AS m USING (portfolio, model)
INNER JOIN _store.portfolios AS p USING (portfolio)
CROSS JOIN last_run
WHERE f.as_of = s.last_as_of AND m.active AND p.active AND last_run.run_id IS NOT NULL
QUALIFY p.kind = 'reported' OR f.as_of = max(f.as_of) OVER (PARTITION BY f.portfolio, f.model);

-- One row per portfolio, as_of and run of `published`, and position. None is changed.
CREATE TABLE _store.published_positions (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    run_id BIGINT NOT NULL,
    position VARCHAR NOT NULL,
    type VARCHAR NOT NULL,
    symbol VARCHAR,
    quantity DOUBLE,
    currency VARCHAR,
    value DOUBLE NOT NULL
);

INSERT INTO _store.published_positions BY NAME
WITH days AS (
    SELECT DISTINCT portfolio, as_of, run_id
    FROM _store.published
)

SELECT p.portfolio, p.as_of, days.run_id, p.position, p.type, p.symbol, p.quantity, p.currency, p.value
FROM _store.positions AS p
INNER JOIN days USING (portfolio, as_of);

-- One row per day whose P&L a run replaced, in a portfolio with holdings. A withdrawn P&L has no new value.
CREATE TABLE _store.pnl_revisions (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    old_pnl DOUBLE NOT NULL,
    new_pnl DOUBLE,
    run_id BIGINT NOT NULL
);
