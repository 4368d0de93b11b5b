// Elements and figures. Names come from events, so nothing is ever parsed as markup: text goes in as text nodes.

const byId = (id) => document.getElementById(id);

/** A text that has not changed is left alone, so that it stays selected. */
function write(texts) {
  for (const [id, text] of Object.entries(texts)) if (byId(id).textContent !== text) byId(id).textContent = text;
}

function fill(id, nodes) {
  if (byId(id).innerHTML !== element("div", "", ...nodes).innerHTML) byId(id).replaceChildren(...nodes);
}

const count = (value) => Math.round(value).toLocaleString("en");
const counted = (value, noun) => `${count(value)} ${noun}${Math.round(value) === 1 ? "" : "s"}`;
const figure = (value, digits = 3) => (value == null ? "–" : String(Number(value.toPrecision(digits))));
const signed = (value, digits = 2) => (value > 0 ? "+" : "") + figure(value, digits);
const percent = (value) => `${figure(100 * value)}%`;
/** Some come from draws, so none is shown as certain. */
const chance = (value) => (value > 0.99 ? "over 99%" : value < 0.01 ? "under 1%" : `${Math.round(100 * value)}%`);

function lift(value) {
  const size = Math.abs(100 * value).toFixed(Math.abs(value) < 0.0995 ? 1 : 0);
  return Number(size) ? `${value > 0 ? "+" : "-"}${size}%` : "0%";
}

let isBinary = true;
const setFamily = (family) => (isBinary = ["logistic", "binomial", "probit"].includes(family));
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

/** The daemon's messages start in lower case, and have no full stop. */
const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");
const warning = (text) => element("p", "warning", sentence(text));
