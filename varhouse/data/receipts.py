"""Which deliveries have been read, so that what has not changed is not read again."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from varhouse.data.delivery import Delivery, name_order
from varhouse.findings import Finding


@dataclass
class Receipt:
    """The last version of one file or download that was read, and what came of it."""

    name: str
    stamp: str
    digest: str
    reading: str  # all but the content that its reading depended on, such as the config's keys
    arrival: int  # counts up with each new version of any of the owner's files
    first_date: dt.date | None = None
    last_date: dt.date | None = None
    findings: list[Finding] = field(default_factory=list)
    refused: bool = False  # nothing was taken from it. It is tried again by each run

    def spans(self, date: dt.date | None) -> bool:
        """Tell whether a date lies between the file's first and last date, both included."""
        return bool(date and self.first_date and self.last_date and self.first_date <= date <= self.last_date)


class Receipts:
    """The receipts of one source, or of one key of a portfolio. Those of archived files are kept."""

    def __init__(self, known: Iterable[Receipt] = ()) -> None:
        self.by_name = {receipt.name: receipt for receipt in known}
        self.changed: set[str] = set()  # the names whose receipts must be stored
        self._arrivals = max((receipt.arrival for receipt in self.by_name.values()), default=0)

    def unread(self, deliveries: Sequence[Delivery], reading: str) -> list[Delivery]:
        """Pick the deliveries that must be read, sorted by `name_order`.

        They are new, changed or were refused, or `reading` is not that of their receipt.

        A file is opened only if its stamp has changed. One that was merely touched or copied is not picked.
        """
        picked = []
        for delivery in deliveries:
            receipt = self.by_name.get(delivery.name)
            if receipt and receipt.stamp != delivery.stamp and receipt.digest == delivery.digest:
                receipt.stamp = delivery.stamp
                self.changed.add(receipt.name)
            if (
                not receipt
                or receipt.refused
                or (receipt.stamp, receipt.reading) != (delivery.stamp, reading)
            ):
                picked.append(delivery)
        return sorted(picked, key=lambda delivery: name_order(delivery.name))

    def moved(self, deliveries: Sequence[Delivery]) -> dict[str, str]:
        """Pass the receipts of files that have moved to another folder on to their new names.

        Gives each old name with its new one. Such a file is no new arrival.
        """
        present = {delivery.name for delivery in deliveries}
        gone = {
            (PurePosixPath(name).name, receipt.digest): name
            for name, receipt in self.by_name.items()
            if name not in present
        }
        moves = {}
        for delivery in (delivery for delivery in deliveries if gone and delivery.name not in self.by_name):
            if old := gone.pop((PurePosixPath(delivery.name).name, delivery.digest), None):
                moves[old] = delivery.name
                self.by_name[delivery.name] = self.by_name.pop(old)
                self.by_name[delivery.name].name = delivery.name
        self.changed.update(moves, moves.values())
        return moves

    def sign(self, delivery: Delivery, reading: str) -> Receipt:
        """Give the receipt for a delivery that is about to be read, for the caller to fill in.

        A version that was read before keeps its dates and its place in the order of arrival.
        """
        stamp, receipt = delivery.stamp, self.by_name.get(delivery.name)
        if not receipt or receipt.digest != delivery.digest:
            self._arrivals += 1
            receipt = Receipt(delivery.name, stamp, delivery.digest, reading, self._arrivals)
        receipt.stamp, receipt.reading, receipt.findings, receipt.refused = stamp, reading, [], False
        self.by_name[delivery.name] = receipt
        self.changed.add(delivery.name)
        return receipt
