// What lost the money in one breach: a list to pick it from and a table, beside the main chart, where it is ringed.

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function longDay(day) {
  const [year, month, date] = day.split("-").map(Number);
  return `${date} ${MONTHS[month - 1]} ${year}`;
}

function formatter(options) {
  const format = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options });
  return (value) => format.format(value).replace("-", "\u2212");
}

const FOUR_DIGITS = { minimumSignificantDigits: 4, maximumSignificantDigits: 4 };
const WRITE = {
  whole: formatter({ maximumFractionDigits: 0 }),
  small: formatter(FOUR_DIGITS),
  rounded: formatter({ notation: "compact", ...FOUR_DIGITS }), // for a chart's lines, which hold no more
  percent: formatter({ style: "percent", minimumFractionDigits: 2 }),
  share: formatter({ style: "percent" }),
};

// As `Unit.bare` in figures.py.
function amount(value, relative) {
  return WRITE[relative ? "percent" : Math.abs(value) >= 999.95 || !value ? "whole" : "small"](value);
}

// The day that the reader picked, even if the chosen model was not breached on it; else that model's latest breach.
function explained({ chosen, picked }) {
  return chosen?.breached.get(picked) ?? chosen?.breaches.at(-1);
}

function listBreaches(panel, data) {
  const days = new Set([...(data.chosen?.breaches ?? []), explained(data)].filter(Boolean).map((breach) => breach.day));
  panel.querySelector("select").replaceChildren(...[...days].sort().reverse().map((day) => new Option(longDay(day), day)));
}

// Names are set as text, never as markup.
function showCauses(panel, data) {
  const [breach, relative] = [explained(data), data.relative];
  panel.hidden = !breach;
  if (!breach) return;
  const { held, largest, pnl: total } = breach;
  const others = held - largest.length;
  const rest = { name: `${WRITE.whole(others)} other${others > 1 ? "s" : ""}`, pnl: largest.reduce((left, cause) => left - cause.pnl, total) };
  const [left, right] = [-1, 1].map((sign) => Math.max(0, ...largest.map((cause) => sign * cause.pnl)));
  const width = (pnl) => `${(100 * pnl) / (left + right || 1)}%`;
  const unbreached = breach.isForecast ? ", which is within this VaR" : ". This model has no VaR for it";
  const against = "var" in breach ? ` against a VaR of ${amount(breach.var, relative)}` : unbreached;
  panel.querySelector("select").value = breach.day;
  panel.querySelector("b").textContent = "var" in breach ? "Breach on" : "No breach on";
  panel.querySelector("p").textContent = `P&L ${amount(total, relative)}${against}.`;
  panel.querySelector("table").hidden = !held;
  panel.querySelector("tbody").replaceChildren(
    ...(others ? [...largest, rest] : largest).map(({ name, pnl }, place) => {
      const row = panel.querySelector("template").content.cloneNode(true);
      const [position, loss, share] = row.querySelectorAll("th, td");
      position.textContent = name;
      loss.textContent = amount(pnl, relative);
      share.textContent = total ? WRITE.share(pnl / total) : "–";
      const bar = row.querySelector(".bar");
      bar.hidden = place === largest.length; // that of the rest would dwarf the others
      bar.classList.toggle("below", pnl < 0);
      Object.assign(bar.style, { marginLeft: width(left + Math.min(pnl, 0)), width: width(Math.abs(pnl)) });
      return row;
    }),
  );
}

// A shape for the chart's layout, whose size is in pixels.
function ring(breach) {
  const around = { xsizemode: "pixel", ysizemode: "pixel", x0: -8, x1: 8, y0: -8, y1: 8 };
  return breach ? [{ type: "circle", xanchor: breach.day, yanchor: breach.pnl, ...around, line: { color: INK, width: 1.2 } }] : [];
}

function pick(section, data, day) {
  data.picked = day;
  showCauses(section.querySelector(".causes"), data);
  const chart = section.querySelector("[data-chart=history]");
  if (chart.layout) Plotly.relayout(chart, { shapes: ring(explained(data)) });
}

// A click or a tap picks the breach whose day is nearest, if one is within a finger's reach.
function pickNearest(chart, data, { points: [point] }) {
  const [first, last] = chart.layout.xaxis.range.map((end) => Date.parse(end.slice(0, 10)));
  const pixels = ({ day }) => (chart.clientWidth * Math.abs(Date.parse(day) - Date.parse(point.x))) / (last - first);
  const [nearest] = data.chosen.breaches.toSorted((one, other) => pixels(one) - pixels(other));
  if (nearest && pixels(nearest) < 30) pick(chart.closest("section"), data, nearest.day);
}
