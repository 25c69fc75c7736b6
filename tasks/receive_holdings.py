"""Takes each portfolio's new holdings files into the warehouse, and finds the parts that they name."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from tasks import collector
from tasks.forget import withdraw
from tasks.issues import Issues
from tasks.run import Run
from tasks.step import log, step
from tasks.way_in import Inbox
from varhouse.books.holdings.intake import Intake
from varhouse.books.holdings.listed import Listed, Records, is_on_record, listed_in, receive, statements_since
from varhouse.books.holdings.net_assets_record import Amounts, net_assets_in, take_in_net_assets
from varhouse.books.holdings.net_assets_tree import net_assets_by_node
from varhouse.books.holdings.split import Split
from varhouse.config.portfolio import Portfolio
from varhouse.config.root import Config
from varhouse.data.delivery import is_glob
from varhouse.errors import DataError, VarhouseError
from varhouse.findings import Finding
from warehouse import parts
from warehouse.definitions import define_net_assets
from warehouse.deliveries import Archive, days_before_the_record
from warehouse.store import Store


@dataclass(frozen=True)
class Received:
    """The portfolios' stored holdings, once a run has taken in what is new."""

    archive: Archive
    run: Run  # whose config, once the step is over, has the parts that the files name
    splits: dict[str, Split] = field(default_factory=dict)  # by portfolio, for those with `split_by`
    faults: dict[str, VarhouseError] = field(default_factory=dict)  # by portfolio, why it has no holdings
    issues: Issues = field(default_factory=Issues)
    known_parts: list[str] = field(default_factory=list)  # the parts that split files name, at every level

    def of(self, portfolio: str) -> Records:
        """Give the records that have a portfolio's lines, or raise the fault that leaves it with none."""
        owner = self.run.config.split_of(portfolio) or portfolio
        if owner in self.faults:
            raise self.faults[owner]
        return self.archive.records(owner)

    def listed(self, book: str, since: dt.date = dt.date.min) -> Listed:
        """List the snapshots and trades of a portfolio that has lines of its own. See `Listed.since`."""
        config, records = self.run.config, self.of(book)
        if split := config.split_of(book):
            return self.splits[split].listed(book).since(since)
        return listed_in(config.books[book], records, since)

    def read_ahead(self, since: Mapping[str, dt.date]) -> None:
        """Fetch in one query the lines that `listed` will give of some portfolios, each since its date."""
        config = self.run.config
        whole = [name for name in since if name in config.books and not config.split_of(name)]
        records = {name: self.archive.record(name) for name in whole if config.books[name].file}
        self.archive.read_ahead(
            statement
            for name, record in records.items()
            for statement in statements_since(record, since[name])
        )


@step("receive holdings", "Reading holdings")
@collector.paused()  # the record of years of files is many lasting objects
def receive_holdings(inbox: Inbox, run: Run, draft: Store) -> Received:
    """Store what the portfolios' new and changed files say. Those that have not changed are not opened.

    A file that cannot be read fails a portfolio of which nothing was stored. For any other, the stored
    snapshots stand and the run is partial.
    """
    received = Received(Archive(draft, run.id), run)
    if run.scope.forgotten:
        name, date = run.scope.forgotten
        received.issues.notes.append(
            f"portfolios.{name}: {withdraw(name, date, received.archive, run, draft)}."
        )
    unrecorded = days_before_the_record(draft)
    for name, portfolio in run.config.portfolios.items():
        records = received.archive.records(name)
        is_first = not is_on_record(portfolio, records)
        try:
            arrivals = receive(records, portfolio, inbox.of, inbox.folder)
            if days := unrecorded.get((name, portfolio.definition)):
                _check_files_cover(days, portfolio, records, run)
        except VarhouseError as error:
            received.faults[name] = error
            continue
        if arrivals.unreadable and is_first and run.config_is_new:
            received.faults[name] = arrivals.unreadable[0]
        received.issues.find(arrivals.findings, portfolio=name)
        readings = [finding for finding in arrivals.findings if finding.rule == "file_reading"]
        received.issues.notes += [f"portfolios.{name}: {finding.text}." for finding in readings[:3]]
        received.issues.failures += [f"portfolios.{name}: {failure}" for failure in arrivals.failures]
    config = _with_parts(received, draft)
    reported = {name: _reported_net_assets(name, inbox, received) for name in config.reported}
    define_net_assets(draft, net_assets_by_node(config, received.archive.record, received.splits) | reported)
    log(f"Stored {received.archive.save():,} new or changed statements of holdings.")
    return replace(received, run=replace(run, project=replace(run.project, config=config)))


def _reported_net_assets(name: str, inbox: Inbox, received: Received) -> Amounts:
    """Give a reported portfolio's net assets. If its files cannot be read, the stored amounts stand."""
    keys = received.run.config.reported[name].net_assets_keys
    if "net_assets" not in keys.tables:
        return keys.net_assets if isinstance(keys.net_assets, dict) else {}
    record = received.archive.record(name, "net_assets")
    try:
        deliveries = inbox.of(keys.tables["net_assets"])
        arrivals = take_in_net_assets(Intake(record, keys, "net_assets", deliveries, inbox.folder))
    except VarhouseError as error:
        received.issues.fail("unreadable_file", f"portfolios.{name}: {error}", portfolio=name)
    else:
        received.issues.find(arrivals.findings, portfolio=name)
        received.issues.failures += [f"portfolios.{name}: {failure}" for failure in arrivals.failures]
    return net_assets_in(record, keys.currency).get("", {})


def _check_files_cover(
    days: tuple[dt.date, dt.date], portfolio: Portfolio, records: Records, run: Run
) -> None:
    """Raise a DataError if an upgrade would withdraw published days, because their holdings files are gone.

    `days` are the first and last that an earlier release published. It stored no holdings, so only the files
    can give them. A run whose start is no earlier than the first file gives those days up on purpose.
    """
    if not (isinstance(portfolio.file, str) and is_glob(portfolio.file, run.project.folder)):
        return  # a file that is overwritten has never had a history
    first = min(filter(None, records("holdings").in_force()), default=None)
    if not first or (run.scope.start and run.scope.start >= first):
        return
    if first <= days[1 if portfolio.backcast else 0]:
        return
    listed = listed_in(portfolio, records)
    if not (listed.always_held or None in listed.lines):
        raise DataError(
            f"its days from {days[0]} were published before holdings were stored, and its files now begin "
            f"on {first}. Its figures stay as they are. Put the earlier files back for one run, or give "
            f"those days up with `varhouse backfill --start {first}`."
        )


def _with_parts(received: Received, draft: Store) -> Config:
    """Give the run's config with the parts of each split. One that has failed keeps those that it had."""
    config = received.run.config
    stored = parts.stored_parts(draft, config)
    for name in (name for name, keys in config.portfolios.items() if keys.split_by):
        before = [part for part in stored if config.split_of(part) == name]
        try:
            split = _split(name, received, draft)
        except VarhouseError as error:
            received.faults[name] = error
            received.known_parts.extend(before)
            continue
        found = {node for part in split.parts for node in split.levels(part)[1:]}
        gone = [part for part in before if part not in found]
        # A book with no date has no history in which a part could stay on, so the warehouse remembers it.
        stays = not (split.is_dated or received.run.config_is_new)
        received.known_parts.extend([*found, *(gone if stays else ())])
        fate = "it holds nothing" if stays else "it is no longer a portfolio"
        for part in gone:
            detail = f"no line of '{name}' has its label any more, so {fate}"
            received.issues.find([Finding("vanished_part", detail)], portfolio=part)
    return config.with_parts(received.known_parts)


def _split(name: str, received: Received, draft: Store) -> Split:
    """Deal a portfolio's lines out to its parts by `split_by`, and store which part holds each security."""
    config, records = received.run.config, received.of(name)
    split = Split(name, config.portfolios[name], records, parts.forgotten_parts(draft))
    added = {added.casefold(): added for added, keys in config.sums.items() if keys.fund}
    for node, line in split.first_lines.items():
        if clash := added.get(node.casefold()):
            raise DataError(
                f"{line.place}: its label makes the part '{node}', which clashes with '{clash}', "
                "the portfolio that a benchmark adds. Give it another label."
            )
    digest_of = records("holdings").security_digest
    levels = {part: split.levels(part) for part in set(split.part_of.values())}
    parts.note_securities(
        draft, name, {digest_of(held): levels[part] for held, part in split.part_of.items()}
    )
    received.issues.find(split.doubts, portfolio=name)
    received.splits[name] = split
    return split
