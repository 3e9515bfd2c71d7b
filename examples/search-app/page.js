const find = (selector) => document.querySelector(selector);
const form = find("form");
const countryNames = new Intl.DisplayNames("en", { type: "region" });

// `tokens` holds the token of each page up to the one on show.
const search = { q: "", country: "", tokens: [], next: null };
let underWay;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A newer request cancels the older, so that a late answer never replaces a newer one. */
async function request(path, parameters, show) {
  underWay?.abort();
  const controller = new AbortController();
  underWay = controller;
  try {
    const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value));
    const response = await fetch(`${path}?${query}`, { signal: controller.signal });
    const body = await response.json();
    if (!response.ok) throw new Error(body.error);
    show(body);
  } catch (error) {
    if (!controller.signal.aborted) find("#status").textContent = error.message;
  }
}

function cityRow({ nameHtml, country, population }) {
  const cells = [
    // A highlight is escaped HTML, whose only tag is <mark>.
    { innerHTML: nameHtml },
    { textContent: countryNames.of(country) },
    { textContent: population.toLocaleString("en") },
  ];
  return element("tr", {}, ...cells.map((properties) => element("td", properties)));
}

function countryButton({ value, count }) {
  const isChosen = value === search.country;
  const onclick = () => load({ country: isChosen ? "" : value });
  return element(
    "button",
    { ariaPressed: String(isChosen), onclick },
    `${countryNames.of(value)} (${count.toLocaleString("en")})`,
  );
}

function load(change) {
  const { q, country, tokens } = Object.assign(search, { tokens: [] }, change);
  find("#previous").disabled = find("#next").disabled = true;
  request(
    "/api/cities",
    { q, country, sort: form.sort.value, after: tokens.at(-1) },
    ({ items, next, total, countries }) => {
      search.next = next;
      find("tbody").replaceChildren(...items.map(cityRow));
      find("#countries").replaceChildren(...countries.map(countryButton));
      find("#status").textContent = `${total.toLocaleString("en")} found, page ${tokens.length + 1}`;
      find("#previous").disabled = tokens.length === 0;
      find("#next").disabled = next === null;
    },
  );
}

form.q.oninput = () => load({ q: form.q.value, country: "" });
form.onsubmit = (event) => event.preventDefault();
form.sort.onchange = () => load({});
find("#next").onclick = () => load({ tokens: [...search.tokens, search.next] });
find("#previous").onclick = () => load({ tokens: search.tokens.slice(0, -1) });
load({});
