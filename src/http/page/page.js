// Names come from events, so nothing here is ever parsed as markup: text goes in as text nodes.

const ROWS = 25;
const REFRESH_MS = 1000;
const HISTORY = 120;

const byId = (id) => document.getElementById(id);
const count = (value) => Math.round(value).toLocaleString("en");
const figure = (value, digits = 3) => (value == null ? "–" : String(Number(value.toPrecision(digits))));
const write = (texts) => Object.entries(texts).forEach(([id, text]) => (byId(id).textContent = text));

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.append(...children);
  return node;
}

let token = "";

async function ask(path, body) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { method: body === undefined ? "GET" : "POST", headers, body });
  if (path !== "readyz") byId("unlock").hidden = response.status !== 401;
  if (!response.ok) throw new Error((await response.json()).error);
  return path === "metrics" ? response.text() : response.json();
}

function showIntervals(coefficients) {
  // The intercept is often far from the rest, and would squeeze them together.
  const scaled = coefficients.filter(({ name }) => name !== "(intercept)" || coefficients.length === 1);
  const reach = Math.max(1e-12, ...scaled.flatMap(({ lower, upper }) => [-lower, upper]));
  const at = (value) => `${50 + 47 * Math.max(-1.2, Math.min(1.2, value / reach))}%`;
  const row = ({ name, mean, lower, upper }) => {
    const side = lower > 0 ? "up" : upper < 0 ? "down" : "unclear";
    const plot = shape(
      "svg",
      {},
      shape("line", { class: "rule", x1: "50%", x2: "50%", y1: 0, y2: 20 }),
      shape("line", { class: side, x1: at(lower), x2: at(upper), y1: 10, y2: 10 }),
      shape("circle", { class: side, cx: at(mean), cy: 10, r: 2.5 }),
    );
    const spread = `${figure(mean)} ± ${figure((upper - lower) / 2, 2)}`;
    const line = element("tr", element("td", name), element("td", plot), element("td", spread));
    line.title = `${name}: ${figure(lower)} to ${figure(upper)}`;
    return line;
  };
  const rows = coefficients.length ? coefficients.map(row) : [element("tr", element("td", "No name matches."))];
  byId("intervals").replaceChildren(...rows);
}

function showCalibration(groups) {
  const label = (x, y, text, more = {}) => shape("text", { x, y, "text-anchor": "middle", ...more }, text);
  if (!groups.length) return byId("calibration").replaceChildren(label(180, 130, "No event has been scored yet."));
  const means = groups.flatMap(({ predicted, observed }) => [predicted, observed]);
  const low = Math.min(0, ...means);
  const span = 1.05 * (Math.max(...means) - low) || 1;
  const x = (value) => 62 + (280 * (value - low)) / span;
  const y = (value) => 222 - (212 * (value - low)) / span;
  const ticks = [low, low + span / 2, low + span];
  byId("calibration").replaceChildren(
    shape("polyline", { class: "rule", points: "62,10 62,222 342,222" }),
    shape("line", { class: "rule", x1: 62, y1: 222, x2: 342, y2: 10, "stroke-dasharray": 4 }),
    ...ticks.map((tick) => label(x(tick), 237, figure(tick, 2))),
    ...ticks.map((tick) => label(57, y(tick) + 4, figure(tick, 2), { "text-anchor": "end" })),
    label(202, 255, "predicted"),
    label(-116, 10, "observed", { transform: "rotate(-90)" }),
    ...groups.map(({ predicted, observed }) => shape("circle", { class: "up", cx: x(predicted), cy: y(observed), r: 3 })),
  );
}

const histories = { rate: [], lag: [] };
let last;

function showFlow(metrics) {
  const sum = (name) =>
    metrics
      .split("\n")
      .filter((line) => line.startsWith(name))
      .reduce((total, line) => total + Number(line.split(" ").pop()), 0);
  const now = { records: sum("passglm_records_total"), seconds: performance.now() / 1000 };
  const rate = last && Math.max(0, now.records - last.records) / (now.seconds - last.seconds);
  last = now;
  for (const [name, value] of Object.entries({ rate, lag: sum("passglm_consumer_lag_messages") })) {
    if (value === undefined) continue;
    const values = (histories[name] = [...histories[name], value].slice(-HISTORY));
    const top = Math.max(1, ...values);
    const points = values.map((each, at) => `${(HISTORY * at) / Math.max(1, values.length - 1)},${15 - (14 * each) / top}`);
    byId(name).textContent = count(value);
    byId(`${name}-history`).replaceChildren(shape("polyline", { class: "up", points: points.join(" ") }));
  }
}

function showJoin({ clicks, late_share: late, window_for_99_percent: window }) {
  const delays = window ? `${figure(100 * late, 2)}% late; 99% come within ${window}` : "";
  write({ joined: count(clicks.joined), delays });
}

function showDiagnostics({ warnings, forecasts, join, approximation_error: error }) {
  byId("join").hidden = !join;
  if (join) showJoin(join);
  byId("warnings").replaceChildren(...warnings.map((warning) => element("li", warning)));
  write({
    loss: figure(forecasts?.log_loss, 4),
    "base-loss": `base rate ${figure(forecasts?.base_rate_log_loss, 4)}`,
    ratio: figure(forecasts?.predicted_over_observed),
    auc: `AUC ${figure(forecasts?.auc)}`,
    audit: figure(error, 2),
  });
  showCalibration(forecasts?.calibration ?? []);
}

/** An event made of the clearest coefficients, as a start for the form. */
function example(coefficients) {
  const features = coefficients.map(({ name }) => name).filter((name) => !/^#\d+$|\((intercept|other)\)$/.test(name));
  const field = (name) => (name.includes("=") ? name.split(/=(.*)/s, 2) : [name, 1]);
  return JSON.stringify({ x: Object.fromEntries(features.slice(0, 3).map(field)) });
}

let isEdited = false;

async function showPosterior() {
  const search = byId("search").value;
  const { records, rejected, coefficients } = await ask(`posterior?top=${ROWS}&search=${encodeURIComponent(search)}`);
  if (search !== byId("search").value) return;
  write({ records: count(records), rejected: `${count(rejected)} rejected` });
  showIntervals(coefficients);
  if (!isEdited) byId("event").value = example(coefficients);
}

function showStatus(text, isBad) {
  write({ status: text });
  byId("status").classList.toggle("bad", isBad);
}

async function refresh() {
  try {
    await Promise.all([showPosterior(), ask("diagnostics").then(showDiagnostics), ask("metrics").then(showFlow)]);
    showStatus((await ask("readyz")).status, false);
  } catch (error) {
    showStatus(error instanceof TypeError ? "the daemon does not answer" : error.message, true);
  }
  setTimeout(refresh, REFRESH_MS);
}

byId("search").oninput = () => showPosterior().catch((error) => showStatus(error.message, true));
byId("event").onfocus = () => (isEdited = true);
byId("unlock").onsubmit = (submission) => {
  submission.preventDefault();
  token = byId("token").value.trim();
};
byId("try").onsubmit = async (submission) => {
  submission.preventDefault();
  isEdited = true;
  const describe = ({ prediction, lower, upper }) => `${figure(prediction)} (95%: ${figure(lower)} to ${figure(upper)})`;
  const answer = ask("predict", byId("event").value).then((answers) => [answers].flat().map(describe).join(", "));
  write({ answer: await answer.catch((error) => error.message) });
};
refresh();
