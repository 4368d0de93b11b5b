// What keeps the page current, and what the reader's actions do.

const HEALTH_MS = 1000;
/** These requests read the whole tail. */
const EFFECTS_MS = 3000;

const showFailure = (error) => showHealth(error.message, true);

/** Where a daemon has several, each one's page is at models/NAME/. */
async function offerModels() {
  const own = location.pathname.match(/\/models\/([^/]+)\/$/)?.[1];
  if (!own || !byId("models").hidden) return;
  const { models } = await ask("../../models");
  fill("model", models.map(({ name }) => new Option(name, name, name === own, name === own)));
  byId("models").hidden = false;
}

async function refreshHealth() {
  await offerModels();
  const posterior = await showCoefficients();
  setFamily(posterior.family);
  setRoles(posterior.roles);
  showCounts(posterior);
  const stall = ask("readyz").then(() => null, (error) => error.message);
  const [diagnostics] = await Promise.all([ask("diagnostics"), askForText("metrics").then(showFlow)]);
  showDiagnostics(diagnostics);
  showVerdict(diagnostics, posterior, await stall);
}

async function refreshEffects() {
  try {
    const fields = await showFields();
    hasFields = true;
    await suggestEvent(fields);
  } catch (error) {
    // Any other failure shows in the health.
    if (error.status !== 400) return;
    hasFields = false;
    byId("values-card").hidden = true;
    write({ fields: "", terms: "", unlisted: error.message });
  }
}

async function repeat(refresh, milliseconds) {
  if (!document.hidden) await refresh().catch(showFailure);
  setTimeout(repeat, milliseconds, refresh, milliseconds);
}

const refreshAll = () => refreshHealth().then(refreshEffects, showFailure);

byId("fields").onclick = async ({ target }) => {
  chosenField = target.closest("button")?.value ?? chosenField;
  await refreshEffects();
  // On a phone they lie far below.
  if (byId("values-card").getBoundingClientRect().top > innerHeight / 2) byId("values-card").scrollIntoView();
};
byId("model").onchange = () => location.assign(`../${byId("model").value}/`);
byId("field-search").oninput = refreshEffects;
byId("controls").oninput = () => {
  chosenField = shownField;
  showValues();
};
byId("more").onclick = () => {
  chosenField = shownField;
  valueLimit = Math.min(1000, 2 * valueLimit);
  showValues();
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
  keepToken(byId("token").value);
  refreshAll();
};
// A link cannot carry the token, so the page fetches the document itself.
byId("links").onclick = async (click) => {
  if (!sessionStorage.getItem("token") || !click.target.matches("a")) return;
  click.preventDefault();
  write({ document: await askForText(click.target.getAttribute("href")).catch((error) => error.message) });
  byId("viewer").showModal();
};

await refreshAll();
repeat(refreshHealth, HEALTH_MS);
repeat(refreshEffects, EFFECTS_MS);
