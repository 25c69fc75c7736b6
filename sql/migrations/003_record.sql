-- Format 3. Each block adds the tables and columns of one subject, and fills them where format 2 has the facts.

-- Findings. `detail` stays the whole message, and these are two of its parts.
ALTER TABLE _store.findings ADD COLUMN remedy VARCHAR;
ALTER TABLE _store.findings ADD COLUMN place VARCHAR;

-- For a relative limit, the portfolio that is the benchmark in the fund's currency, if the two differ.
ALTER TABLE _store.fund_rules ADD COLUMN reference VARCHAR;
