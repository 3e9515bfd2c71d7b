import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { readCities } from "../../examples/cities/city.js";

type City = ReturnType<typeof readCities>[number];

function kilometresFromParis({ location }: City): number {
  const radians = (degrees: number) => (degrees * Math.PI) / 180;
  const [from, to] = [radians(48.8534), radians(location.latitude)];
  const across = radians(location.longitude - 2.3488);
  const haversine = Math.sin((to - from) / 2) ** 2 + Math.cos(from) * Math.cos(to) * Math.sin(across / 2) ** 2;
  return 2 * 6372.797560856 * Math.asin(Math.sqrt(haversine));
}

const withoutAccents = (text: string): string => text.normalize("NFD").replace(/\p{M}/gu, "");

/** The demo's queries in plain JavaScript, so that every server is held to the same answers. */
const PAGES: { title: string; test(city: City): boolean; direction: 1 | -1 }[] = [
  { title: "Tag", test: ({ country }) => country === "JP", direction: -1 },
  { title: "Range", test: ({ population }) => population >= 1e6 && population <= 2e6, direction: 1 },
  { title: "Text", test: ({ name }) => /\bspring[se]?\b/i.test(withoutAccents(name)), direction: -1 },
  { title: "Radius", test: (city) => kilometresFromParis(city) <= 50, direction: -1 },
];

async function runAndCheck(...flags: string[]) {
  const env = { ...process.env, REDIS_ZOD_OM_TEST_URL: "" };
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ["--import", "tsx", "examples/cities/demo.ts", ...flags],
    {
      env,
    },
  );
  expect(stdout).toContain("GeoNames");
  expect(stdout).toContain("135,233 of 135,233");
  const cities = readCities();
  for (const { title, test, direction } of PAGES) {
    const [heading, ...lines] = stdout
      .split("\n\n")
      .find((part) => part.startsWith(title))!
      .split("\n")
      .filter((line) => !line.startsWith("  FT.SEARCH"));
    const matches = cities.filter(test).sort((a, b) => direction * (a.population - b.population));
    expect(heading).toContain(`: ${matches.length.toLocaleString("en")} matches`);
    const wanted = matches.slice(0, 5).map((city) => [city.population.toLocaleString("en"), city.country, city.name]);
    const shown = lines.map((line) => line.trim().split("  "));
    // Cities of one size may come in either order.
    expect(shown.map(([population]) => population)).toEqual(wanted.map(([population]) => population));
    expect(shown).toEqual(expect.arrayContaining(wanted));
  }
  const paulos = cities.filter(({ name }) => /São Paulo/.test(name));
  // The name that is all of the text comes before those that contain it.
  const size = ({ name, population }: City) => (name === "São Paulo" ? Number.MAX_SAFE_INTEGER : population);
  const [heading, ...found] = stdout
    .split("\n\n")
    .find((part) => part.startsWith('Search: "sao pualo"'))!
    .split("\n");
  expect(heading).toContain(`: ${paulos.length} matches`);
  expect(found.map((line) => line.trim().split("  ")[2])).toEqual(
    paulos
      .sort((a, b) => size(b) - size(a))
      .slice(0, 5)
      .map(({ name }) => name),
  );
  expect(stdout).toMatch(/ttl 1 s, matches 1\n.*get null, matches 0/);
  return stdout;
}

it("runs the demo on Valkey to its end, with the right pages", async () => {
  expect(await runAndCheck("--valkey")).not.toContain("FT.SEARCH");
}, 240_000);

it("runs the demo to its end, with the right pages", async () => {
  const stdout = await runAndCheck();
  expect(stdout).toMatch(/FT\.SEARCH .* '@country:\{JP\}' SORTBY population DESC.*\n.* JP {2}Tokyo\n/);
  expect(stdout).toMatch(/'@name:\(springs\)'.*\n.*Colorado Springs\n/);
  expect(stdout).toMatch(/'@location:\[2\.3488 48\.8534 50000 m\]'.*\n.* FR {2}Paris\n/);
}, 240_000);
