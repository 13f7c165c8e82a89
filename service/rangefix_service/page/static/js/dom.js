// Building the page. Children are nodes or plain strings, never markup, so a user's text stays text.

export const byId = (id) => document.getElementById(id);

/** An element. An attribute that is a function becomes a listener; a child that is false or null is left out. */
export function el(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function setChildren(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child !== false && child != null));
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  setChildren(element, children);
  return element;
}

export const badge = (kind, text = kind) => el("span", { class: `badge ${kind}` }, text);

/** A message from the service, in which backticks mark the names of fields and flags. */
export const prose = (text) => text.split(/`([\w.-]+)`/).map((part, index) => (index % 2 ? el("code", {}, part) : part));

/** `facts` holds a name and a value for each row. */
export function factList(facts) {
  return el("dl", {}, facts.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))));
}

export const linkButton = (click, ...children) => el("button", { class: "link", type: "button", click }, children);

/** Run a button's action, ignoring presses until it ends. Disabling the button would drop the keyboard's focus. */
export async function whileBusy(button, action) {
  if (button.getAttribute("aria-busy")) return;
  button.setAttribute("aria-busy", "true");
  try {
    await action();
  } finally {
    button.removeAttribute("aria-busy");
  }
}

/** A table that shows its items a page at a time, so that a list of any length opens at once. */
export function pagedTable(headings, items, cellsOf, pageSize = 12) {
  const body = el("tbody");
  const more = linkButton(() => {
    const first = body.rows.length;
    add(100);
    body.rows[first].querySelector("button")?.focus();
  });
  function add(count) {
    const page = items.slice(body.rows.length, body.rows.length + count);
    body.append(...page.map((item) => el("tr", {}, cellsOf(item).map((cell) => el("td", {}, cell)))));
    const left = items.length - body.rows.length;
    more.textContent = `Show more (${left.toLocaleString("en")} left)`;
    more.hidden = left === 0;
  }
  add(pageSize);
  const head = el("thead", {}, el("tr", {}, headings.map((heading) => el("th", { scope: "col" }, heading))));
  return el("div", {}, el("table", {}, head, body), more);
}
