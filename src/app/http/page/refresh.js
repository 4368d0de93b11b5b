// What keeps the page current, and what the reader's actions do.

const HEALTH_MS = 1000;
/** These requests read the whole tail. */
const EFFECTS_MS = 3000;

function showFailure(error) {
  showHealth(error instanceof TypeError ? "The daemon does not answer." : error.message, true);
}

async function refreshHealth() {
  await showCoefficients();
  const stall = ask("readyz").then(() => null, (error) => error.message);
  const [diagnostics] = await Promise.all([ask("diagnostics"), ask("metrics").then(showFlow)]);
  showDiagnostics(diagnostics);
  showVerdict(diagnostics, await stall);
}

async function refreshEffects() {
  try {
    const fields = await showFields();
    hasFields = true;
    await suggestEvent(fields);
  } catch (error) {
    // A hashed model has no fields, and says so.
    hasFields = !error.message.includes("features.encoding");
    write({ unlisted: error.message });
  }
}

async function repeat(refresh, milliseconds) {
  if (!document.hidden) await refresh().catch(showFailure);
  setTimeout(repeat, milliseconds, refresh, milliseconds);
}

byId("fields").onclick = ({ target }) => {
  chosenField = target.closest("button")?.value ?? chosenField;
  refreshEffects();
};
byId("field-search").oninput = refreshEffects;
byId("compare").onchange = () => {
  chosenField = byId("first").dataset.chosenFor = byId("second").dataset.chosenFor = shownField;
  showComparison().catch(showFailure);
};
byId("search").oninput = byId("coefficients").ontoggle = () => showCoefficients().catch(showFailure);
byId("event").onfocus = () => (isEdited = true);
byId("try").onsubmit = (submission) => {
  submission.preventDefault();
  isEdited = true;
  showForecast();
};
byId("unlock").onsubmit = (submission) => {
  submission.preventDefault();
  token = byId("token").value.trim();
  refreshEffects();
};
repeat(refreshHealth, HEALTH_MS);
repeat(refreshEffects, EFFECTS_MS);
