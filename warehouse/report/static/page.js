// Draws each chart as it nears the screen, and obeys the controls.

const CHOICES = ["model", "confidence", "horizon"];
const PRINTED = { history: { width: 430, height: 200 }, other: { width: 330, height: 200 } }; // as in media.css
const portfolios = new Map(); // each section's data, unpacked ahead because printing cannot wait

function choiceOf(section) {
  return Object.fromEntries([...section.querySelectorAll(".controls select")].map((one) => [one.name, one.value]));
}

function draw(chart, size = { width: chart.clientWidth, height: chart.clientHeight }) {
  const [traces, layout] = CHARTS[chart.dataset.chart](portfolios.get(chart.closest("section")), size.width);
  const zoomed = chart.layout?.xaxis?.autorange === false && traces.length > 0;
  if (zoomed) Object.assign(layout.xaxis, { range: chart.layout.xaxis.range, autorange: false });
  const fresh = !chart.layout;
  Plotly.react(chart, traces, { ...layout, ...size }, { displayModeBar: false, showTips: false, doubleClick: "autosize" });
  if (fresh) chart.on("plotly_relayout", (change) => "yaxis.range" in change || "shapes" in change || fitToView(chart));
  if (fresh && chart.dataset.chart === "history") chart.on("plotly_click", (click) => pickNearest(chart, portfolios.get(chart.closest("section")), click));
  if (zoomed) fitToView(chart);
}

async function choose(section) {
  const [data, choice] = [portfolios.get(section), choiceOf(section)];
  for (const block of section.querySelectorAll("[data-confidence]")) {
    block.hidden = CHOICES.some((name) => name in block.dataset && block.dataset[name] !== choice[name]);
  }
  const chosen = await unpackHistory(data.history, choice);
  if (CHOICES.some((name) => choiceOf(section)[name] !== choice[name])) return; // overtaken by a later choice
  data.chosen = chosen;
  for (const panel of section.querySelectorAll(".causes")) {
    listBreaches(panel, data);
    showCauses(panel, data);
  }
  const chart = section.querySelector("[data-chart=history]");
  if (chart?.layout) draw(chart);
}

function onScreen(entries) {
  for (const { target, isIntersecting } of entries) if (isIntersecting && !target.layout) draw(target);
}

// Those in a closed fold are left alone.
function eachChart(action) {
  for (const section of portfolios.keys()) {
    for (const chart of section.querySelectorAll(".chart")) if (!chart.closest("details:not([open])")) action(chart);
  }
}

function refit(chart) {
  if (chart.layout && chart.layout.width !== chart.clientWidth) draw(chart);
}

async function start() {
  const watcher = new IntersectionObserver(onScreen, { rootMargin: "300px" });
  for (const section of document.querySelectorAll("section.portfolio")) {
    const data = JSON.parse(section.querySelector("script").textContent);
    data.worth = await unpackPrices(data.prices);
    portfolios.set(section, data);
    await choose(section);
    section.addEventListener("change", ({ target }) => (target.name === "breach" ? pick(section, data, target.value) : choose(section)));
    section.querySelector("details")?.addEventListener("toggle", () => eachChart(refit));
    section.querySelectorAll(".chart").forEach((chart) => watcher.observe(chart));
  }
  document.body.classList.add("ready");
}

addEventListener("resize", () => matchMedia("print").matches || eachChart(refit));
addEventListener("beforeprint", () => eachChart((chart) => draw(chart, PRINTED[chart.dataset.chart] ?? PRINTED.other)));
addEventListener("afterprint", () => requestAnimationFrame(() => eachChart(refit)));
start();
