"""The stored record of the files that were delivered.

A *receipt* says that a file was read, so that it is not opened again until it changes. A *statement* is what
one file said of one date. Its lines are stored once under their digest, however many statements repeat them.
"""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, fields
from functools import partial

import polars as pl

from varhouse.books.holdings.amended import position_name
from varhouse.books.holdings.record import FIGURES, Record, Row, Statement, as_json, from_json
from varhouse.data.holdings.lines import Security
from varhouse.data.receipts import Receipt, Receipts
from varhouse.findings import Finding
from warehouse.store import Store, literal

Owner = tuple[str, str]  # a portfolio or a source, and the kind of table: "holdings", "reported", "prices"


class Archive:
    """The `Record` of each portfolio's holdings, trades and net assets, read as it is asked for.

    `save` writes back what has changed in them.
    """

    def __init__(self, store: Store, run_id: int = 0) -> None:
        self._store, self._run_id = store, run_id
        self._records: dict[Owner, Record] = {}
        self._securities: dict[int, Security] = {}
        self._statements, self._receipts = _statements(store), _receipts(store)
        self._fetched: dict[int, list[Row]] = {}

    def record(self, portfolio: str, key: str = "holdings") -> Record:
        """Give the record of one key of a portfolio, which is empty if nothing was ever delivered."""
        if (owner := (portfolio, key)) not in self._records:
            receipts = Receipts(self._receipts[owner])
            self._records[owner] = Record(self._run_id, self._statements[owner], receipts, self._rows)
        return self._records[owner]

    def records(self, portfolio: str) -> Callable[[str], Record]:
        """Give a portfolio's records, by key."""
        return partial(self.record, portfolio)

    def securities(self, digests: Collection[int]) -> dict[int, Security]:
        """Give stored securities by their digests. Lines that describe one alike share the one object."""
        if unknown := [digest for digest in digests if digest not in self._securities]:
            described = self._store.frame(
                "SELECT security, facts FROM _store.securities SEMI JOIN _wanted USING (security)",
                _wanted=pl.DataFrame({"security": unknown}),
            )
            self._securities |= {digest: from_json(facts) for digest, facts in described.iter_rows()}
        return {digest: self._securities[digest] for digest in digests}

    def save(self) -> int:
        """Store the changes of all the records at once, and give the count of statements that changed."""
        store, records = self._store, self._records
        save_receipts(store, {owner: record.receipts for owner, record in records.items()})
        statements = [
            {"portfolio": portfolio, "key": key, **vars(statement), "numbers": list(statement.numbers)}
            for (portfolio, key), record in records.items()
            for statement in record.changed
        ]
        if statements:
            store.replace(
                "statements", _frame(store, "statements", statements), "portfolio", "key", "statement"
            )
        self._save_lines()
        for record in records.values():
            record.changed.clear()
            record.new_rows.clear()
        return len(statements)

    def note_last_close(self, date: dt.date | None) -> None:
        """Note how far the prices had got when this run's statements arrived, which shows their usual lag."""
        for record in self._records.values():
            record.amend([each for each in record.statements if each.run_id == self._run_id], last_close=date)
        self.save()

    def _save_lines(self) -> None:
        lines: dict[int, list[Row]] = {}
        securities: dict[int, Security] = {}
        for record in self._records.values():
            for digest, rows in record.new_rows.items():
                keys = [record.security_digest(row[0]) for row in rows]
                securities.update(zip(keys, (row[0] for row in rows), strict=True))
                lines[digest] = [(digest, place, keys[place], *row[1:]) for place, row in enumerate(rows)]
        if not securities:
            return
        every_line = [line for rows in lines.values() for line in rows]
        schema = self._store.frame(
            f"SELECT digest, place, security, {', '.join(FIGURES)} FROM _store.statement_lines LIMIT 0"
        ).schema
        self._add("statement_lines", "digest", pl.DataFrame(every_line, schema, orient="row"))
        described = [_described(digest, security) for digest, security in securities.items()]
        self._add("securities", "security", _frame(self._store, "securities", described))

    def _add(self, table: str, key: str, rows: pl.DataFrame) -> None:
        self._store.execute(
            f"INSERT INTO _store.{table} BY NAME FROM _new ANTI JOIN _store.{table} USING ({key})", _new=rows
        )

    def read_ahead(self, statements: Iterable[Statement]) -> None:
        """Fetch the lines of some statements at once, since each query scans all that were ever stored."""
        self._fetched = dict(self._rows({statement.digest for statement in statements if statement.numbers}))

    def _rows(self, digests: Collection[int]) -> Mapping[int, list[Row]]:
        if all(digest in self._fetched for digest in digests):
            return {digest: self._fetched[digest] for digest in digests}
        wanted = pl.DataFrame({"digest": list(digests)}, schema={"digest": pl.Int64})
        lines = self._store.frame(
            f"SELECT digest, security, {', '.join(FIGURES)} FROM _store.statement_lines "
            "SEMI JOIN _wanted USING (digest) ORDER BY digest, place",
            _wanted=wanted,
        )
        securities = self.securities(lines["security"].unique().to_list())
        rows = defaultdict(list)
        for digest, security, *figures in lines.iter_rows():
            rows[digest].append((securities[security], *figures))
        return rows


def _described(digest: int, security: Security) -> dict[str, object]:
    return {
        "security": digest,
        "name": position_name(security),
        "type": security.type,
        "symbol": security.ticker or security.terms.get("underlying") or security.symbol or None,
        "tag_names": list(security.tags),
        "tag_labels": list(security.tags.values()),
        "facts": as_json(security),
    }


def _frame(store: Store, table: str, rows: list[dict[str, object]]) -> pl.DataFrame:
    return pl.DataFrame(rows, store.frame(f"FROM _store.{table} LIMIT 0").schema)


def days_before_the_record(store: Store) -> dict[tuple[str, str], tuple[dt.date, dt.date]]:
    """Give the first and last stored day of each book that was last published before holdings were stored.

    The keys are its name and its definition.
    """
    days = store.frame("""
        WITH on_record AS (
            SELECT portfolio
            FROM (SELECT portfolio, min(run_id) AS first_run FROM _store.statements GROUP BY ALL)
            JOIN _store.published USING (portfolio) WHERE run_id >= first_run
            UNION SELECT portfolio FROM _store.book_dates
        )
        SELECT portfolio, definition, min(first_as_of), max(last_as_of)
        FROM _store.portfolios ANTI JOIN on_record USING (portfolio) JOIN _store.spans USING (portfolio)
        GROUP BY ALL
    """)
    return {(name, definition): (first, last) for name, definition, first, last in days.rows()}


def receipts_of(store: Store, owner: Owner) -> Receipts:
    """Give the receipts of one source, or of one kind of table of a portfolio."""
    return Receipts(_receipts(store, f"owner = {literal(owner[0])} AND key = {literal(owner[1])}")[owner])


def _statements(store: Store) -> dict[Owner, list[Statement]]:
    """Read all statements. Their line numbers are fetched only where those are no plain range."""
    is_range = "numbers = range(first, first + len(numbers))::INTEGER[]"
    columns = [field.name for field in fields(Statement)]
    columns[columns.index("numbers")] = f"CASE WHEN NOT ({is_range}) THEN numbers END AS broken"
    rows = store.frame(f"""
        SELECT portfolio, key, coalesce(numbers[1], 0) AS first, len(numbers) AS count, {", ".join(columns)}
        FROM _store.statements ORDER BY statement
    """)
    found = defaultdict(list)
    for portfolio, key, first, count, *facts in rows.iter_rows():
        found[portfolio, key].append(statement := Statement(*facts))
        if statement.numbers is None:
            statement.numbers = range(first, first + count)
    return found


def _receipts(store: Store, condition: str = "key != 'prices'") -> dict[Owner, list[Receipt]]:
    *columns, _, _ = (field.name for field in fields(Receipt))
    rows = store.frame(
        f"SELECT owner, key, findings, refused, {', '.join(columns)} FROM _store.receipts WHERE {condition}"
    )
    found = defaultdict(list)
    for owner, key, findings, refused, *facts in rows.iter_rows():
        found[owner, key].append(receipt := Receipt(*facts))
        receipt.refused = refused
        for each in json.loads(findings) if findings != "[]" else ():
            receipt.findings.append(
                Finding(**each | {"date": each["date"] and dt.date.fromisoformat(each["date"])})
            )
    return found


def drop_receipts(store: Store, owner: Owner) -> None:
    store.execute("DELETE FROM _store.receipts WHERE owner = ? AND key = ?", *owner)


def save_receipts(store: Store, by_owner: Mapping[Owner, Receipts]) -> None:
    """Store the receipts that have changed."""
    changed = [(*owner, name) for owner, receipts in by_owner.items() for name in receipts.changed]
    if not changed:
        return
    rows = [
        {"owner": owner, "key": key, **vars(receipt)}
        | {"findings": json.dumps(list(map(asdict, receipt.findings)), default=str)}
        for owner, key, name in changed
        if (receipt := by_owner[owner, key].by_name.get(name))
    ]
    store.delete("receipts", pl.DataFrame(changed, ["owner", "key", "name"], orient="row"))
    store.insert("receipts", _frame(store, "receipts", rows))
    for receipts in by_owner.values():
        receipts.changed.clear()
