// The model's health in a sentence, its warnings, and the figures of the stream.

const HISTORY = 120;
/** Events are learned in bursts, so their rate is over so many readings. */
const READINGS = 15;
const IDLE_MINUTES = 2;

const histories = { speed: [], lag: [] };
let readings = [];

function showHealth(text, isBad) {
  write({ status: text });
  byId("status").classList.toggle("bad", isBad);
}

/** `stall` is why the daemon is not ready, if it is not. */
function showVerdict({ records, warnings, forecasts }, { updated_at: updatedAt }, stall) {
  const idle = Math.floor((Date.now() - Date.parse(updatedAt)) / 60e3);
  if (stall) return showHealth(`Learning has stopped. ${stall}`, true);
  if (records && idle >= IDLE_MINUTES) return showHealth(`No event has been learned for ${idle < 120 ? counted(idle, "minute") : counted(idle / 60, "hour")}.`, true);
  if (warnings.length) return showHealth(`Read the ${warnings.length === 1 ? "warning" : "warnings"} below before you rely on this model.`, true);
  if (!records) return showHealth("The model is waiting for its first event.", false);
  const gain = forecasts?.base_rate_log_loss > 0 ? 1 - forecasts.log_loss / forecasts.base_rate_log_loss : null;
  const skill =
    gain === null ? "" : gain >= 0.001 ? `, and its forecasts have ${figure(100 * gain, 2)}% less log loss than the average rate` : ", but forecasts no better than the average rate so far";
  showHealth(`The model is learning with no warnings${skill}.`, false);
}

function showCounts({ records, rejected, join }) {
  const name = join?.looks ? "Click rate at one look" : isBinary ? "Click rate" : "Mean label";
  write({ records: count(records), rejected: `${count(rejected)} rejected`, "rate-name": name });
}

function showFlow(metrics) {
  write({ topic: metrics.match(/^passglm_topic_info{.*topic="(.*?)"/m)?.[1] ?? "–" });
  const sum = (name) =>
    metrics
      .split("\n")
      .filter((line) => line.startsWith(name))
      .reduce((total, line) => total + Number(line.split(" ").pop()), 0);
  const now = { records: sum("passglm_records_total"), seconds: performance.now() / 1000 };
  // The counter starts again with the daemon.
  readings = [...readings.filter(({ records }) => records <= now.records), now].slice(-READINGS);
  const span = now.seconds - readings[0].seconds;
  const speed = span >= 2 ? (now.records - readings[0].records) / span : undefined;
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
  fill("warnings", warnings.map(warning));
  write({
    loss: figure(forecasts?.log_loss, 4),
    "base-loss": `the average rate has ${figure(forecasts?.base_rate_log_loss, 4)}`,
    observed: rate(forecasts?.observed),
    predicted: forecasts ? `forecast ${rate(forecasts.predicted)}` : "",
    ratio: figure(forecasts?.predicted_over_observed),
    auc: figure(forecasts?.auc),
    audit: figure(error, 2),
  });
  showCalibration(forecasts?.calibration ?? []);
}
