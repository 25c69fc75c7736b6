"use strict";

const DAY = 86400000;

// Undoes `pack` in history.py.
async function unpack(text) {
  const deflated = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const [count, bytes] = [planes.length / 8, new Uint8Array(planes.length)];
  planes.forEach((byte, at) => (bytes[8 * (at % count) + Math.floor(at / count)] = byte));
  return Array.from(new Float64Array(bytes.buffer));
}

// ISO dates, which plotly reads alike in every time zone.
async function unpackDays(text) {
  let day = 0;
  return (await unpack(text)).map((step) => new Date((day += step) * DAY).toISOString().slice(0, 10));
}

// The days on which the chosen model has an outcome, or null if it has none. The lines `pnl` and `floor` are rounded.
// `breached` has, by date, the exact P&L and the causes of each day that any model breached, and the VaR if this one did.
async function unpackHistory(history, { model, confidence, horizon }) {
  const [shared, line] = [history[horizon], history[horizon]?.lines[`${model}/${confidence}`]];
  if (!line) return null;
  const packed = [shared.pnl, shared.breached, shared.breachedPnl, line.var, line.breaches, line.breachedVar];
  const [days, pnl, places, exactPnl, losses, breaches, exactVar] = await Promise.all([unpackDays(shared.days), ...packed.map(unpack)]);
  const breached = new Map(
    places.map((place, at) => [days[place], { day: days[place], pnl: exactPnl[at], isForecast: !isNaN(losses[place]), held: 0, largest: [] }]),
  );
  breaches.forEach((place, at) => (breached.get(days[place]).var = exactVar[at]));
  if (shared.causes) {
    const { names, ...columns } = shared.causes;
    const [where, positions, lost, held] = await Promise.all([columns.places, columns.positions, columns.pnl, columns.held].map(unpack));
    where.forEach((place, at) => Object.assign(breached.get(days[place]), { held: held[at] }).largest.push({ name: names[positions[at]], pnl: lost[at] }));
  }
  const first = losses.findIndex(Number.isFinite);
  return {
    days: days.slice(first),
    pnl: pnl.slice(first),
    floor: losses.slice(first).map((loss) => -loss),
    breaches: breaches.map((place) => breached.get(days[place])),
    breached,
  };
}

async function unpackPrices(prices) {
  return prices && { days: await unpackDays(prices.days), values: await unpack(prices.values) };
}
