"""The page of the findings, from the catalogue of rules. Each of its files is one section."""

import re
from collections.abc import Iterator
from itertools import groupby

from docsite import ROOT
from docsite.writing import described, table
from varhouse.findings import CATALOGUE, Rule

SOURCE = "the catalogue in `varhouse/findings/rules/`"
INTRODUCTION = """\
A *finding* is something that a run noticed. Each that still holds is a row of
[`data_issues`](views.md#data_issues), whose `detail` gives the place and the remedy. This page lists the
rules that make them.

```sql
SELECT rule, action, count(*) AS findings FROM data_issues GROUP BY ALL ORDER BY findings DESC;
```

| Action | What the run did |
| --- | --- |
| `set_aside` | It did not store the row |
| `rescaled` | It stored or used other values than the source's |
| `kept` | It used the data, which deserve a look |
| `carried` | It used an earlier value in place of a missing one |
| `filled` | It estimated what was missing |
| `skipped` | It left out the position, day or result concerned |
| `failed` | It could not complete the source, portfolio, model or other part concerned |

The last column below says where else a finding shows. *Summary* means that the run which first finds it
prints it. *Status* means that it puts a portfolio's figures in doubt, so `varhouse status` and the report
show it. A dotted name is the [Prefect event](../tasks/run-unattended.md#events) that it raises."""


def page() -> Iterator[str]:
    yield from ("# Findings", INTRODUCTION)
    for name, rules in groupby(CATALOGUE, key=lambda rule: rule.table):
        yield from (f"## {name.replace('_', ' ').capitalize()}", _subject(name))
        yield table(("Rule", "Finds", "Action", "Also in"), map(_row, rules))


def _subject(name: str) -> str:
    """Give the first sentence of the comment with which a file of rules opens."""
    file = f"varhouse/findings/rules/{name}.toml"
    sentence = re.match(r"# (.+?\.)\s", (ROOT / file).read_text(encoding="utf-8"))
    return described(sentence[1] if sentence else None, file, "Open it with a comment of one sentence")


def _row(rule: Rule) -> tuple[str, ...]:
    places = {"summary": rule.aloud, "status": rule.serious, f"`{rule.event}`": rule.event}
    finds = described(rule.finds, f"The rule {rule.name}", "Fill in its 'finds'")
    return f"`{rule.name}`", finds, f"`{rule.action}`", ", ".join(filter(places.get, places))
