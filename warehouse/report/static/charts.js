// Each chart is a function from a portfolio's data to plotly's traces and layout.
// No user's text reaches plotly, which would read tags and templates in it: names stay in the HTML.

const [INK, GREY, RULE, BLUE, ORANGE, RED] = ["#1c2430", "#a9b2bf", "#e8ebef", "#1f5496", "#c9761a", "#bb2d25"];
const FITS = { normal: { name: "Normal", color: ORANGE }, t: { name: "Student t", color: BLUE } };

function layout({ xaxis, yaxis, ...rest }) {
  const axis = { gridcolor: RULE, zeroline: false, automargin: true, fixedrange: true };
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#5a6575" },
    margin: { l: 44, r: 8, t: 26, b: 24 },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    hoverlabel: { bgcolor: "white", bordercolor: GREY, font: { color: INK } },
    xaxis: { ...axis, showgrid: false, showline: true, linecolor: GREY, ticks: "outside", tickcolor: GREY, ...xaxis },
    yaxis: { ...axis, ticklabelstandoff: 4, ...yaxis },
    ...rest,
  };
}

function line(name, x, y, color, width, more) {
  return { name, x, y, mode: "lines", line: { color, width }, ...more };
}

function bars(name, x, y, color, more) {
  return { name, x, y, type: "bar", marker: { color }, ...more };
}

function historyChart(data, width) {
  const { chosen, relative } = data;
  if (!chosen) {
    const notice = { text: "No forecast has an outcome yet.", showarrow: false, font: { size: 14 } };
    return [[], layout({ xaxis: { visible: false }, yaxis: { visible: false }, annotations: [notice] })];
  }
  const { days, pnl, floor, breaches } = chosen;
  const labelled = (values) => ({ text: values.map(relative ? WRITE.percent : WRITE.rounded), hovertemplate: "%{text}" });
  const marks = {
    name: `Breaches (${breaches.length})`,
    x: breaches.map(({ day }) => day),
    y: breaches.map((breach) => breach.pnl),
    text: breaches.map((breach) => amount(breach.pnl, relative)),
    mode: "markers",
    marker: { color: RED, size: 7, symbol: "diamond", line: { color: "white", width: 0.5 } },
    cliponaxis: false,
    hovertemplate: "Breach on %{x|%e %b %Y}: %{text}<extra></extra>",
  };
  const [first, last] = [Date.parse(days[0]) - DAY, Date.parse(days.at(-1)) + DAY];
  const autorangeoptions = { minallowed: first, maxallowed: last }; // the buttons count from the edge
  const span = (last - first) / (365 * DAY);
  const years = [1, 5].filter((count) => count < span);
  const buttons = years.map((count) => ({ count, step: "year", label: `${count}y` }));
  const rangeselector = { buttons: [...buttons, { step: "all", label: "All" }], bgcolor: "#f3f5f7", y: 1.02 };
  return [
    [line("P&L", days, pnl, GREY, 0.8, labelled(pnl)), line("VaR", days, floor, BLUE, 1.3, labelled(floor)), marks],
    layout({
      hovermode: "x unified",
      hoverdistance: 4,
      shapes: ring(explained(data)),
      ...(width < 420 && { legend: { orientation: "h", y: -0.12 } }), // no room beside the buttons
      xaxis: {
        type: "date",
        fixedrange: false,
        hoverformat: "%e %b %Y",
        spikecolor: GREY,
        spikethickness: 1,
        rangeselector,
        autorangeoptions,
      },
      yaxis: { tickformat: relative ? ".2~%" : "" },
    }),
  ];
}

// After a zoom in time, the vertical axis fits the days in view.
function fitToView(chart) {
  const [first, last] = chart.layout.xaxis.range;
  const seen = chart.data.flatMap(({ x, y }) => y.filter((value, at) => x[at] >= first && x[at] <= last));
  const [low, high] = [Math.min, Math.max].map((pick) => pick(...seen.filter(Number.isFinite)));
  if (low < high) Plotly.relayout(chart, { "yaxis.range": [low - (high - low) / 20, high + (high - low) / 20] });
}

function returnsChart({ returns: { centres, counts, grid, fits, df } }) {
  const curves = Object.entries(fits).map(([law, expected]) => {
    const name = law === "t" ? `${FITS.t.name}, ${df > 100 ? "over 100" : df.toFixed(1)} df` : FITS[law].name;
    return line(name, grid, expected, FITS[law].color, 1.6, { hoverinfo: "skip" });
  });
  const hovertemplate = "%{y:,} days near %{x:.2%}<extra></extra>";
  return [
    [bars("Observed", centres, counts, "#c9d0d9", { hovertemplate, showlegend: false }), ...curves],
    layout({
      bargap: 0.1,
      xaxis: { tickformat: ".2~%" },
      yaxis: { type: "log", dtick: 1, range: [-0.4, Math.log10(Math.max(...counts)) + 0.2] },
    }),
  ];
}

function qqChart({ qq: { observed, fits } }) {
  const ends = [observed[0], observed.at(-1)];
  const points = Object.entries(fits).map(([law, x]) => ({
    name: FITS[law].name,
    x,
    y: observed,
    mode: "markers",
    marker: { color: FITS[law].color, size: 4.5, symbol: law === "t" ? "circle" : "square-open" },
    hovertemplate: "Observed %{y:.2%}, fitted %{x:.2%}",
  }));
  return [
    [line("", ends, ends, GREY, 1, { showlegend: false, hoverinfo: "skip" }), ...points],
    layout({ xaxis: { tickformat: ".2~%" }, yaxis: { tickformat: ".2~%" } }),
  ];
}

function acfChart({ acf }) {
  const byLag = (name, values, color) =>
    bars(name, values.map((_, at) => at + 1), values, color, { hovertemplate: "Lag %{x}: %{y:.3f}" });
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -acf.band, y1: acf.band, layer: "below" };
  return [
    [byLag("Returns", acf.return, BLUE), byLag("Squared returns", acf.squared_return, GREY)],
    layout({ shapes: [{ ...band, fillcolor: "rgba(31,84,150,.1)", line: { width: 0 } }] }),
  ];
}

function pricesChart({ worth }) {
  const [hovertemplate, text] = ["%{x|%e %b %Y}: %{text}<extra></extra>", worth.values.map(WRITE.rounded)];
  return [[line("", worth.days, worth.values, BLUE, 1.2, { hovertemplate, text })], layout({ xaxis: { type: "date" } })];
}

function levelsChart({ levels }) {
  const hovertemplate = "%{y:,} days near %{x:,.4r}<extra></extra>";
  return [[bars("", levels.centres, levels.counts, GREY, { hovertemplate })], layout({ bargap: 0.1 })];
}

const CHARTS = {
  history: historyChart,
  returns: returnsChart,
  qq: qqChart,
  acf: acfChart,
  prices: pricesChart,
  levels: levelsChart,
};
