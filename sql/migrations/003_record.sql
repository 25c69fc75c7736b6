-- Format 3. Each block adds the tables and columns of one subject, and fills them where format 2 has the facts.

-- Findings. `detail` stays the whole message, and these are two of its parts.
ALTER TABLE _store.findings ADD COLUMN remedy VARCHAR;
ALTER TABLE _store.findings ADD COLUMN place VARCHAR;

-- For a relative limit, the portfolio that is the benchmark in the fund's currency, if the two differ.
ALTER TABLE _store.fund_rules ADD COLUMN reference VARCHAR;

-- One row per symbol that Yahoo's last reply refused, or gave with no close from the day `awaited` on.
CREATE TABLE _store.feed_replies (symbol VARCHAR NOT NULL, refused BOOLEAN NOT NULL, awaited DATE);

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

-- Deliveries. `key` is the kind of table: holdings, trades, net_assets, reported or prices.
-- One row per portfolio or source, key, and file or url that it has ever read: the last version of it.
CREATE TABLE _store.receipts (
    owner VARCHAR NOT NULL,
    key VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    stamp VARCHAR NOT NULL,
    digest VARCHAR NOT NULL,
    reading VARCHAR NOT NULL,
    arrival BIGINT NOT NULL,
    first_date DATE,
    last_date DATE,
    findings VARCHAR NOT NULL,
    refused BOOLEAN NOT NULL
);

-- One row per portfolio, key and statement: what one version of one file said of one date. None is deleted.
-- Those in force have no `replaced_by_run`. The columns are explained in varhouse/books/holdings/record.py.
CREATE TABLE _store.statements (
    portfolio VARCHAR NOT NULL,
    key VARCHAR NOT NULL,
    statement BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    title VARCHAR NOT NULL,
    date DATE,
    digest BIGINT NOT NULL,
    numbers INTEGER[] NOT NULL,
    arrival BIGINT NOT NULL,
    currency VARCHAR,
    always_held BOOLEAN NOT NULL,
    dated_by_name BOOLEAN NOT NULL,
    open_ended BOOLEAN NOT NULL,
    run_id BIGINT NOT NULL,
    status VARCHAR NOT NULL,
    replaced_by_run BIGINT,
    settled_by VARCHAR,
    last_close DATE
);

-- One row per digest of a statement and place in it, from 0. Statements with the same lines share them.
CREATE TABLE _store.statement_lines (
    digest BIGINT NOT NULL,
    place INTEGER NOT NULL,
    security BIGINT NOT NULL,
    quantity DOUBLE,
    market_value DOUBLE,
    weight DOUBLE,
    price DOUBLE,
    notional DOUBLE,
    value_currency VARCHAR,
    reference VARCHAR NOT NULL,
    duration DOUBLE
);

ALTER TABLE _store.stress_results ALTER COLUMN pnl DROP NOT NULL;
ALTER TABLE _store.stress_results ADD COLUMN low DOUBLE;
ALTER TABLE _store.stress_results ADD COLUMN high DOUBLE;
ALTER TABLE _store.stress_results ADD COLUMN unmoved DOUBLE;
ALTER TABLE _store.stress_results ADD COLUMN reason VARCHAR;

-- One row per row of `positions` and scenario with a result.
CREATE TABLE _store.stress_positions (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    scenario VARCHAR NOT NULL,
    position VARCHAR NOT NULL,
    pnl DOUBLE NOT NULL
);

-- One row per portfolio, day of `positions`, scenario with a result, and factor that it moves.
CREATE TABLE _store.stress_shocks (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    scenario VARCHAR NOT NULL,
    factor VARCHAR NOT NULL,
    shock DOUBLE NOT NULL,
    origin VARCHAR NOT NULL
);

-- One row per digest of what a line holds, apart from how much. `facts` is all of it, as JSON.
CREATE TABLE _store.securities (
    security BIGINT NOT NULL,
    name VARCHAR NOT NULL,
    type VARCHAR NOT NULL,
    symbol VARCHAR,
    tag_names VARCHAR[] NOT NULL,
    tag_labels VARCHAR[] NOT NULL,
    facts VARCHAR NOT NULL
);

-- One row per fund with rules and spell of days on which it holds an option whose volatility never moves.
CREATE TABLE _store.fixed_volatility (portfolio VARCHAR NOT NULL, first_date DATE NOT NULL, last_date DATE NOT NULL);

-- The tree of portfolios. `owner` is a portfolio with `split_by`, under whose name its statements are stored.
ALTER TABLE _store.portfolios ADD COLUMN parent VARCHAR;

-- One row per portfolio with the key `parts`, and portfolio at any depth below it whose lines are its own too.
CREATE TABLE _store.members (holder VARCHAR NOT NULL, portfolio VARCHAR NOT NULL);

-- A parent has no net assets from the day on which one of its parts has none.
ALTER TABLE _store.net_assets ALTER COLUMN net_assets DROP NOT NULL;

-- One row per owner and security: the part that its labels name, and all the levels from the owner down to that.
CREATE TABLE _store.part_securities (
    owner VARCHAR NOT NULL,
    security BIGINT NOT NULL,
    part VARCHAR NOT NULL,
    levels VARCHAR[] NOT NULL
);

-- One row per statement of an owner's holdings, and part whose lines in it `varhouse forget` has withdrawn.
CREATE TABLE _store.forgotten_parts (
    owner VARCHAR NOT NULL,
    statement BIGINT NOT NULL,
    part VARCHAR NOT NULL,
    run_id BIGINT NOT NULL
);

-- Factors. One row per portfolio, day and driver that has begun, and one with no driver for the rest.
CREATE TABLE _store.factor_exposures (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    driver VARCHAR,
    exposure DOUBLE,
    variance_share DOUBLE
);

-- One row per active book and day. `deviation` is the forecast for its P&L over one period, in money.
CREATE TABLE _store.tracking (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    deviation DOUBLE NOT NULL,
    periods_a_year INTEGER NOT NULL,
    beta DOUBLE
);

-- One row per portfolio, close and driver that moved hard by the next close, and the prediction for that move.
CREATE TABLE _store.stress_backtests (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    driver VARCHAR NOT NULL,
    move DOUBLE NOT NULL,
    predicted DOUBLE NOT NULL,
    low DOUBLE NOT NULL,
    high DOUBLE NOT NULL
);

-- Limits. The model behind a portfolio's headlines, if the config names one.
ALTER TABLE _store.portfolios ADD COLUMN official_model VARCHAR;

-- One row per limit in the config, portfolio that it holds for, and span of days with one amount.
-- It has either `max_amount` or `max_share`. `tag` is that of the key `each`.
CREATE TABLE _store.limits (
    name VARCHAR NOT NULL,
    portfolio VARCHAR NOT NULL,
    first_date DATE NOT NULL,
    last_date DATE NOT NULL,
    measure VARCHAR NOT NULL,
    max_amount DOUBLE,
    max_share DOUBLE,
    warn DOUBLE,
    model VARCHAR,
    confidence DOUBLE,
    horizon INTEGER,
    scenario VARCHAR,
    tag VARCHAR
);

INSERT INTO _store.limits BY NAME
SELECT
    'limit' AS name, portfolio, DATE '0001-01-01' AS first_date, DATE '9999-12-31' AS last_date, 'var' AS measure,
    limit_var AS max_amount, limit_model AS model, limit_confidence AS confidence, limit_horizon AS horizon
FROM _store.portfolios
WHERE active AND limit_var IS NOT NULL;

-- One row per portfolio with a limit on exposure, day, tag that a limit names, and label.
-- The row with no tag is the whole book. See varhouse/books/exposures.py.
CREATE TABLE _store.exposures (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    tag VARCHAR,
    label VARCHAR,
    net_exposure DOUBLE,
    gross_exposure DOUBLE,
    dv01 DOUBLE
);

-- One row per portfolio with a limit and day on which it could not be valued, or only at a stale price.
CREATE TABLE _store.unsound_days (portfolio VARCHAR NOT NULL, as_of DATE NOT NULL, reason VARCHAR NOT NULL);

-- One row per spell over a limit that a run saw. None is deleted. See warehouse/incidents.py.
CREATE TABLE _store.incidents (
    incident BIGINT NOT NULL,
    name VARCHAR NOT NULL,
    portfolio VARCHAR NOT NULL,
    label VARCHAR,
    first_date DATE NOT NULL,
    last_date DATE NOT NULL,
    open BOOLEAN NOT NULL,
    worst_usage DOUBLE NOT NULL,
    signed_off_by VARCHAR,
    signed_off_at TIMESTAMP,
    note VARCHAR
);

-- One row per corporate action that the last run applied. One that was inferred has no place.
CREATE TABLE _store.actions (
    date DATE NOT NULL,
    symbol VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    amount DOUBLE,
    new_symbol VARCHAR,
    place VARCHAR
);

-- One row per day of prices on which an action falls.
CREATE TABLE _store.settled_days (symbol VARCHAR NOT NULL, date DATE NOT NULL);

-- One row per span of a symbol's days over which the actions change its stored prices in one way.
CREATE TABLE _store.adjustments (
    symbol VARCHAR NOT NULL,
    first DATE NOT NULL,
    last DATE NOT NULL,
    close_factor DOUBLE NOT NULL,
    adjusted_factor DOUBLE NOT NULL,
    adjusted_shift DOUBLE NOT NULL,
    split DOUBLE NOT NULL
);

-- One row per day on which the checks rescaled a source's prices for a split or a unit, with their factors.
CREATE TABLE _store.repairs (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    source VARCHAR NOT NULL,
    earlier_closes DOUBLE NOT NULL,
    later_closes DOUBLE NOT NULL,
    later_adjusted DOUBLE NOT NULL
);

-- Checkpoints, which let a nightly run go on from the last one. Without them it values every day again.
-- One row per portfolio that the last run left complete. `state` is JSON: see tasks/checkpoints/checkpoint.py.
CREATE TABLE _store.checkpoints (portfolio VARCHAR NOT NULL, state VARCHAR NOT NULL);

-- One row per input of those portfolios, which is a symbol's prices or a portfolio's holdings: its count of
-- dates, and digests of its beginnings. See tasks/checkpoints/inputs.py.
CREATE TABLE _store.input_marks (
    kind VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    dates BIGINT NOT NULL,
    digests UBIGINT[] NOT NULL
);

-- How a model's filter rescales the shocks of each scenario: shock × ratio, and a shift that keeps the mean.
-- They are empty where the filter has none, as `weights` is where the scenarios are equally likely.
ALTER TABLE _store.scenarios ADD COLUMN ratios DOUBLE[];
ALTER TABLE _store.scenarios ADD COLUMN shifts DOUBLE[];

-- One row per window of one factor's shocks that `linear_vectors` uses, under a digest of its numbers.
CREATE TABLE _store.shocks (digest UBIGINT NOT NULL, shocks DOUBLE[] NOT NULL);

-- In place of its row in `vectors`, for a position whose P&L is exposure × shock × ratio + loading × shift.
CREATE TABLE _store.linear_vectors (
    portfolio VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    position VARCHAR NOT NULL,
    digest UBIGINT NOT NULL,
    exposure DOUBLE NOT NULL,
    loading DOUBLE NOT NULL
);

-- One row per symbol, with a digest of the series that its unit roots and autocorrelations are of.
CREATE TABLE _store.tested_symbols (symbol VARCHAR NOT NULL, digest UBIGINT NOT NULL);
