"""Fills the templates, and embeds all that the page needs."""

import base64
import hashlib
import re
from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from warehouse import figures
from warehouse.report.sparklines import sparkline

STATIC = files("warehouse.report") / "static"
SCRIPTS = ("data.js", "charts.js", "causes.js", "page.js")
FILTERS = [
    "beside",
    "counted",
    "day",
    "fixed",
    "level",
    "number",
    "p_value",
    "percent",
    "signed_percent",
    "usage",
]


def render_section(**context: object) -> str:
    return _render("section.html", **context)


def render_page(sections: dict[str, str], **context: object) -> str:
    """Give the whole page. `sections` has the HTML of each portfolio that has one, by its name."""
    scripts = _scripts() if sections else []
    return (
        _templates()
        .get_template("page.html")
        .render(
            context,
            overview=_render("overview.html", sections=sections, **context),
            sections=sections,
            scripts=scripts,
            policy=_policy(scripts),
            style="".join((STATIC / name).read_text("utf-8") for name in ("page.css", "media.css")),
        )
    )


def _render(template: str, **context: object) -> str:
    """Fill a template, and drop its indentation, which would be a quarter of the page."""
    return re.sub(r"\n\s+", "\n", _templates().get_template(template).render(context))


def _scripts() -> list[str]:
    plotly = files("plotly") / "package_data" / "plotly.min.js"
    return [plotly.read_text("utf-8"), "\n".join((STATIC / name).read_text("utf-8") for name in SCRIPTS)]


def _policy(scripts: list[str]) -> str:
    """Give the page's Content-Security-Policy: no network, and no script but ours. Plotly styles inline."""
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests) or "'none'"
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("warehouse.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in FILTERS:
        templates.filters[name] = getattr(figures, name)
    templates.filters["sparkline"] = sparkline
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates
