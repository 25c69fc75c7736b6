"""A small firm's warehouse, with an analyst's table of every awkward type."""

import duckdb

from flows.cli import main
from tests.projects import Folder, random_prices, weekdays

DAYS = weekdays(30)
BOOK = f"""Date,Symbol,Quantity,Sector
{DAYS[0]},A,10,=1+1
{DAYS[0]},B,-4,0050
{DAYS[20]},A,100,=1+1
{DAYS[20]},B,-4,0050
"""
CONFIG = """
confidence = 0.99
sources = [{ file = "prices.csv" }]
models.normal = { method = "parametric", window = 20 }
portfolios.fund.positions = "book.csv"
limits = [{ name = "gross", portfolio = "fund", measure = "gross_exposure", max = 5000 }]
"""
ODD = """
    CREATE TABLE odd AS SELECT
        12345678901234567890123::HUGEINT AS huge, 18446744073709551615::UBIGINT AS unsigned,
        1234.50::DECIMAL(12, 2) AS amount, 'nan'::DOUBLE AS nan, '-inf'::DOUBLE AS low, true AS yes,
        'red'::ENUM('green', 'red') AS zone, ['a', NULL] AS list, [[1::HUGEINT]] AS lists,
        MAP {'say "NaN"': 'nan'::DOUBLE, 'b': 1.5} AS map, DATE '1871-01-31' AS old,
        'infinity'::DATE AS never,
        TIMESTAMP '2024-01-31 18:30:00' AS naive, TIMESTAMPTZ '2024-01-31 18:30:00+02' AS zoned,
        TIME '18:30:00' AS time, INTERVAL 3 DAY AS span, UUID '4301ecd7-0091-471f-b047-3c72bce420e1' AS id,
        'é' AS "it's ""a"" %s";
    INSERT INTO odd (yes) VALUES (NULL);
    COMMENT ON TABLE odd IS 'An analyst''s.';
    COMMENT ON COLUMN odd.huge IS 'Über \\ ''big''.';
"""


class Firm(Folder):
    def build(self):
        self.configure(CONFIG)
        self.write(random_prices(["A", "B"], DAYS))
        (self.path / "book.csv").write_text(BOOK)
        self.backfill(end=DAYS[-2])
        self.edit(ODD)
        return self

    def edit(self, sql):
        """As an analyst does, between runs."""
        with duckdb.connect(self.warehouse) as connection:
            connection.execute(sql)

    def exporting(self, *entries):
        self.configure(f"{CONFIG}exports = [{', '.join(entries)}]")

    def run(self, *arguments):
        """The command line in this process. Gives the exit status and all that was printed."""
        status = main([*map(str, arguments), "--config", str(self.config)])
        return status, "".join(self.capsys.readouterr())

    def export(self, to, *views):
        return self.run("export", to, *(f"--view={view}" for view in views))
