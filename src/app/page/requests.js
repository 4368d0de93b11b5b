// Requests to the daemon, and its token.

/** A daemon that has frozen still takes connections. */
const PATIENCE_MS = 8000;

/** The daemon has answered, and this is its reason. */
class Refusal extends Error {
  constructor(status, reason) {
    super(sentence(reason));
    this.status = status;
  }
}

async function askForText(path, body) {
  // It lasts as long as the tab.
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  let response, text;
  try {
    response = await fetch(path, { method: body === undefined ? "GET" : "POST", headers, body, signal: AbortSignal.timeout(PATIENCE_MS) });
    text = await response.text();
  } catch {
    throw new Error("The daemon does not answer, so the figures here are old.");
  }
  if (path !== "readyz") byId("unlock").hidden = response.status !== 401;
  if (response.ok) return text;
  if (response.status === 401) throw new Refusal(401, token ? "that token is wrong" : "this daemon needs its token");
  const isOwn = response.headers.get("content-type") === "application/json";
  throw new Refusal(response.status, (isOwn && JSON.parse(text).error) || `the answer had the status ${response.status}`);
}

const ask = async (path, body) => JSON.parse(await askForText(path, body));

/** Those that are empty are left out. */
const query = (parameters) => `?${new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== ""))}`;

/** A header can carry only such characters, so no other token could be right. */
const keepToken = (text) => sessionStorage.setItem("token", text.trim().replace(/[^ -~]/g, "?"));
