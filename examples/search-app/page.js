const CHANGES_SHOWN = 10;
const VERBS = { created: "added", updated: "changed", deleted: "removed" };

const find = (selector) => document.querySelector(selector);
const filters = find("#filters");
const editor = find("#editor");
const country = location.pathname.slice(1);
const cityPath = (id) => `${country}/cities/${encodeURIComponent(id)}`;

/** Children that are strings become text, never HTML. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function request(path, options) {
  const response = await fetch(`/api/${path}`, { headers: { "Content-Type": "application/json" }, ...options });
  const body = response.status === 204 ? null : await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

// The list. Its filters live in the address bar, so a link or a reload gives the same view.

let loading;

async function load() {
  // A newer request cancels the older, so that a late answer never replaces a newer one.
  loading?.abort();
  loading = new AbortController();
  const { signal } = loading;
  try {
    const { cities, total, page, hasMore } = await request(`${country}/cities${location.search}`, { signal });
    find("tbody").replaceChildren(...cities.map(cityRow));
    find("#status").textContent = `${total.toLocaleString("en")} found, page ${page}`;
    Object.assign(find("#previous"), { disabled: page === 1, onclick: () => setParam("page", page - 1) });
    Object.assign(find("#next"), { disabled: !hasMore, onclick: () => setParam("page", page + 1) });
  } catch (error) {
    if (signal.aborted) return;
    find("tbody").replaceChildren();
    find("#status").textContent = error.message;
  }
}

function cityRow(city) {
  const edit = element("button", { onclick: () => startEditing(city) }, "Edit");
  const remove = element("button", { onclick: () => write("DELETE", cityPath(city.id)) }, "Remove");
  // A highlight is escaped HTML, whose only tag is <mark>.
  const name = element("td", { innerHTML: city.nameHtml });
  return element(
    "tr",
    {},
    name,
    element("td", {}, city.population.toLocaleString("en")),
    element("td", {}, edit, remove),
  );
}

function setParam(name, value) {
  const url = new URL(location.href);
  url.searchParams.delete("page");
  if (value) url.searchParams.set(name, value);
  else url.searchParams.delete(name);
  history.replaceState(null, "", url);
  load();
}

for (const input of filters.elements) input.value = new URLSearchParams(location.search).get(input.name) ?? "";
filters.oninput = ({ target }) => setParam(target.name, target.value);
filters.onsubmit = (event) => event.preventDefault();
load();

// Writes. Each comes back as a live change, which updates this tab like any other.

let editedId;

async function write(method, path, body) {
  find("#error").textContent = "";
  try {
    return await request(path, { method, body: JSON.stringify(body) });
  } catch (error) {
    find("#error").textContent = error.message;
  }
}

function startEditing({ id, name, population }) {
  editedId = id;
  find("#editing").textContent = `Edit ${name}`;
  editor.elements.name.value = name;
  editor.elements.population.value = population;
  editor.elements.name.focus();
}

editor.onreset = () => {
  editedId = undefined;
  find("#editing").textContent = "Add a city";
};

editor.onsubmit = async (event) => {
  event.preventDefault();
  const city = { name: editor.elements.name.value, population: editor.elements.population.valueAsNumber };
  const saving = editedId ? write("PATCH", cityPath(editedId), city) : write("POST", `${country}/cities`, city);
  if (await saving) editor.reset();
};

// Live changes. EventSource reconnects by itself, and the server then sends what it missed.

function note(...content) {
  const list = find("#changes");
  list.prepend(element("li", {}, ...content));
  list.children[CHANGES_SHOWN]?.remove();
}

const changes = new EventSource(`/api/${country}/changes`);
changes.onopen = () => {
  find("#connection").textContent = "(live)";
  load(); // Something may have changed before the watching began.
};
changes.onerror = () => {
  find("#connection").textContent = "(offline)";
};
changes.onmessage = ({ data }) => {
  const { type, id, name } = JSON.parse(data);
  const undo = element("button", { onclick: () => write("POST", `${cityPath(id)}/restore`) }, "Undo");
  note(`${name} was ${VERBS[type]}`, type === "deleted" ? undo : "");
  load();
};
changes.addEventListener("missed", () => note("Some changes were missed"));

// The choice of country.

const countryNames = new Intl.DisplayNames("en", { type: "region" });
const options = (await request("countries")).map(({ value }) => new Option(countryNames.of(value), value));
const picker = find("#country");
picker.append(...options.sort((a, b) => a.text.localeCompare(b.text)));
picker.value = country;
picker.onchange = () => location.assign(`/${picker.value}`);
