// The model's health in a sentence, its warnings, and the figures of the stream.

const HISTORY = 120;
const histories = { speed: [], lag: [] };
let last;

function showHealth(sentence, isBad) {
  write({ status: sentence });
  byId("status").classList.toggle("bad", isBad);
}

/** `stall` is why the daemon is not ready, if it is not. */
function showVerdict({ records, warnings, forecasts }, stall) {
  if (stall) return showHealth(`Learning has stopped: ${stall}`, true);
  if (warnings.length) return showHealth(`Read the ${warnings.length === 1 ? "warning" : "warnings"} below before you rely on this model.`, true);
  if (!records) return showHealth("The model is waiting for its first event.", false);
  const gain = forecasts?.base_rate_log_loss > 0 ? 1 - forecasts.log_loss / forecasts.base_rate_log_loss : null;
  const skill =
    gain === null ? "" : gain >= 0.001 ? `, and its forecasts have ${figure(100 * gain, 2)}% less log loss than the average rate` : ", but forecasts no better than the average rate so far";
  showHealth(`The model is learning with no warnings${skill}.`, false);
}

function showFlow(metrics) {
  write({ topic: metrics.match(/^passglm_topic_info{topic="(.*)"}/m)?.[1] ?? "–" });
  const sum = (name) =>
    metrics
      .split("\n")
      .filter((line) => line.startsWith(name))
      .reduce((total, line) => total + Number(line.split(" ").pop()), 0);
  const now = { records: sum("passglm_records_total"), seconds: performance.now() / 1000 };
  const speed = last && Math.max(0, now.records - last.records) / (now.seconds - last.seconds);
  last = now;
  for (const [name, value] of Object.entries({ speed, lag: sum("passglm_consumer_lag_messages") })) {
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

function showChoices([logged, random]) {
  byId("choices").hidden = !logged;
  if (!logged) return;
  const lower = isBinary ? Math.max(0, random.lower) : random.lower;
  write({ chosen: rate(logged.rate), "at-random": `at random it would be ${rate(lower)} to ${rate(random.upper)}` });
}

function showDiagnostics({ warnings, forecasts, join, policies, approximation_error: error }) {
  showChoices(policies);
  byId("join").hidden = !join;
  if (join) showJoin(join);
  // Replacing them would end a selection of their text.
  if (byId("warnings").textContent !== warnings.join("")) {
    byId("warnings").replaceChildren(...warnings.map((warning) => element("li", "", warning)));
  }
  write({
    loss: figure(forecasts?.log_loss, 4),
    "base-loss": `the average rate has ${figure(forecasts?.base_rate_log_loss, 4)}`,
    observed: rate(forecasts?.observed),
    predicted: forecasts ? `forecast ${rate(forecasts.predicted)}` : "",
    ratio: figure(forecasts?.predicted_over_observed),
    auc: `AUC ${figure(forecasts?.auc)}`,
    audit: figure(error, 2),
  });
  showCalibration(forecasts?.calibration ?? []);
}
