import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { readCities } from "../../examples/cities/city.js";

it("runs the demo to its end, with the right pages", async () => {
  const env = { ...process.env, REDIS_ZOD_OM_TEST_URL: "" };
  const { stdout } = await promisify(execFile)(process.execPath, ["--import", "tsx", "examples/cities/demo.ts"], {
    env,
  });
  const cities = readCities();
  const count = (test: (city: (typeof cities)[number]) => boolean) => cities.filter(test).length.toLocaleString("en");
  expect(stdout).toContain("GeoNames");
  expect(stdout).toContain("135,233 of 135,233");
  expect(stdout).toContain(`Japan: ${count(({ country }) => country === "JP")} matches`);
  expect(stdout).toContain(`people: ${count(({ population }) => population >= 1e6 && population <= 2e6)} matches`);
  expect(stdout).toMatch(/FT\.SEARCH .* '@country:\{JP\}' SORTBY population DESC.*\n.* JP {2}Tokyo\n/);
  expect(stdout).toMatch(/'@name:\(springs\)'.*\n.*Colorado Springs\n/);
  expect(stdout).toMatch(/'@location:\[2\.3488 48\.8534 50000 m\]'.*\n.* FR {2}Paris\n/);
  expect(stdout).toMatch(/ttl 1 s, matches 1\n.*get null, matches 0/);
}, 240_000);
