// Small tools for SVG charts. Text only ever enters the page as text nodes, never as markup.

const byId = (id) => document.getElementById(id);

function add(parent, tag, attributes = {}, text = null) {
  const node = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== null) node.textContent = text;
  return node;
}

function tip(node, text) {
  add(node, "title", {}, text);
  return node;
}

// Empty a chart, and give it one unit per pixel of the width of `frame`.
function blank(id, height, frame = byId(id).parentNode) {
  const svg = byId(id);
  const width = Math.max(280, frame.clientWidth);
  svg.style.setProperty("--width", `${frame.clientWidth}px`);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return [svg, width];
}

function scale(low, high, from, to) {
  return (value) => Math.round(10 * (from + ((value - low) / (high - low || 1)) * (to - from))) / 10;
}

// About `count` round numbers from `low` to `high`.
function ticks(low, high, count, whole = false) {
  const rough = (high - low || 1) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(whole ? 1 : 0, power * [1, 2, 5, 10].find((each) => each * power >= 0.8 * rough));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

const numberFormats = new Map();

function number(value, decimals = null) {
  if (!numberFormats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    const options = decimals === null ? { maximumSignificantDigits: 12 } : digits;
    numberFormats.set(decimals, new Intl.NumberFormat("en-US", options));
  }
  return numberFormats.get(decimals).format(value + 0);
}

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;

function textWidth(text, size) {
  return (ruler.measureText(text).width * size) / 12;
}

// `text`, cut with an ellipsis where it is wider than `room`.
function fitted(text, size, room) {
  const whole = textWidth(text, size);
  if (whole <= room) return text;
  const letters = Array.from(text);
  letters.length = Math.min(letters.length, Math.max(1, Math.ceil((letters.length * room) / whole) + 2));
  while (letters.length > 1 && textWidth(`${letters.join("")}…`, size) > room) letters.pop();
  return `${letters.join("")}…`;
}

// The path of a level that changes at times: `changes` is [time, level, time, level, ...], up to `end`.
function steps(changes, end, x, y) {
  let path = `M${x(changes[0])},${y(changes[1])}`;
  for (let k = 2; k < changes.length && changes[k] <= end; k += 2) {
    path += `H${x(changes[k])}V${y(changes[k + 1])}`;
  }
  return `${path}H${x(end)}`;
}

// Show a legend: `entries` maps each swatch's class to its words, or to a false value to leave it out.
function legend(id, entries) {
  const list = byId(id);
  list.replaceChildren();
  for (const [kind, words] of Object.entries(entries)) {
    if (!words) continue;
    const item = add(list, "li");
    add(item, "i", { class: `swatch ${kind}` });
    item.append(words);
  }
}

const FIRST_ROWS = 400; // a browser takes seconds to lay out a table of thousands

// Fill a table's body with a row of `cells` for each item. The columns' classes are those of its header.
function fillTable(id, items, cells = (item) => item, most = FIRST_ROWS) {
  const table = byId(id);
  const kinds = Array.from(table.tHead.rows[0].cells, (cell) => cell.className);
  const body = table.tBodies[0];
  body.replaceChildren();
  for (const item of items.slice(0, most)) {
    const row = add(body, "tr");
    cells(item).forEach((cell, k) => add(row, "td", { class: kinds[k] }, cell));
  }
  if (items.length > most) {
    const last = add(add(body, "tr"), "td", { class: "words", colspan: kinds.length });
    const button = add(last, "button", { class: "more" }, `Show all ${number(items.length)} rows`);
    button.addEventListener("click", () => fillTable(id, items, cells, Infinity));
  }
}
