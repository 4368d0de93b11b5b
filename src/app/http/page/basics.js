// Elements, figures and requests. Names come from events, so nothing is ever parsed as markup: text goes in as text nodes.

const byId = (id) => document.getElementById(id);
const write = (texts) => Object.entries(texts).forEach(([id, text]) => (byId(id).textContent = text));

const count = (value) => Math.round(value).toLocaleString("en");
const figure = (value, digits = 3) => (value == null ? "–" : String(Number(value.toPrecision(digits))));
const signed = (value, digits = 2) => (value > 0 ? "+" : "") + figure(value, digits);
const percent = (value) => `${figure(100 * value)}%`;
const lift = (value) => `${value > 0 ? "+" : ""}${(100 * value).toFixed(Math.abs(value) < 0.0995 ? 1 : 0)}%`;
/** Some come from draws, so none is shown as certain. */
const chance = (value) => (value > 0.99 ? "over 99%" : value < 0.01 ? "under 1%" : `${Math.round(100 * value)}%`);

let isBinary = true;
const rate = (value) => (value == null ? "–" : isBinary ? percent(value) : figure(value));

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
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

const query = (parameters) => `?${new URLSearchParams(parameters)}`;
