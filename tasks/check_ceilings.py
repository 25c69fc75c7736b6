"""Finds each VaR that exceeds the most that its book can lose, before it is published."""

import datetime as dt
from dataclasses import replace

from tasks.issues import Issues
from tasks.plan_work import Plan
from tasks.step import step
from tasks.value_portfolios import Valued
from varhouse.models.ceiling import impossible_var_findings
from warehouse import data_issues, results
from warehouse.store import Store


@step("check VaR against the books", "Checking forecasts")
def check_ceilings(plan: Plan, valued: Valued, draft: Store) -> Issues:
    """Checks the days that this run changed, and every day of a portfolio that had such a finding."""
    issues = Issues()
    doubted = set(data_issues.findings(draft, "impossible_var")["portfolio"])
    since = dict.fromkeys(plan.changed, plan.first_change) | dict.fromkeys(doubted, dt.date.min)
    models = {name: list(valued.models[name]) for name in since.keys() & valued.histories.keys()}
    for name, highest in results.highest_var(draft, models, since):
        found = impossible_var_findings(replace(valued.histories[name]), valued.models[name], highest)
        issues.find(found, portfolio=name)
    return issues
