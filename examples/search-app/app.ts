import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { csrf } from "hono/csrf";
import { HTTPException } from "hono/http-exception";
import { NotFoundError, QueryError, ValidationError } from "redis-zod-om";
import { z } from "zod";
import { type Atlas, City } from "./db.js";
import { streamChanges } from "./events.js";

const PAGE_SIZE = 10;
const PageNumber = z.coerce.number().int().min(1).max(100_000).default(1);
const EDITABLE = { name: true, population: true } as const;
const NewCity = City.schema.pick(EDITABLE).strict();
const CityPatch = City.patchSchema.pick(EDITABLE).strict();

const file = (name: string): Promise<string> => readFile(new URL(name, import.meta.url), "utf8");

export function createApp(db: Atlas): Hono {
  // A country stands for a tenant. With logins, it would come from the session and not from the URL.
  const inCountry = (country: string) => db.scope({ cities: { country } });
  const citiesOf = (country: string) => db.scope({ cities: { country, deletedAt: null } }).cities;

  const app = new Hono().use(csrf());
  app.get("/", (c) => c.redirect("/GB"));
  app.get("/:country{[A-Z]{2}}", async (c) => c.html(await file("page.html")));
  app.get("/page.js", async (c) => c.body(await file("page.js"), 200, { "Content-Type": "text/javascript" }));
  app.get("/api/countries", async (c) => c.json((await db.cities.find().facets("country")).country));

  const api = app.basePath("/api/:country{[A-Z]{2}}");

  api.get("/cities", async (c) => {
    const params = new URL(c.req.url).searchParams;
    // A search has its own order, best match first.
    if (!params.get("sort") && !params.get("q")?.trim()) params.set("sort", "-population");
    const page = PageNumber.parse(c.req.query("page"));
    const { items, total, hasMore } = await citiesOf(c.req.param("country"))
      .find()
      .fromParams(params, { filter: ["population"], sort: ["name", "population"], search: { prefer: "population" } })
      .select("name", "population")
      .withHighlight("name")
      .page((page - 1) * PAGE_SIZE, PAGE_SIZE);
    const cities = items.map(({ document, highlights }) => ({ ...document, nameHtml: highlights.name }));
    return c.json({ cities, total, page, hasMore });
  });

  api.post("/cities", async (c) => {
    const city = NewCity.parse(await c.req.json());
    return c.json(await citiesOf(c.req.param("country")).create(city), 201);
  });

  api.patch("/cities/:id", async (c) => {
    const { country, id } = c.req.param();
    return c.json(await citiesOf(country).update(id, CityPatch.parse(await c.req.json())));
  });

  api.delete("/cities/:id", async (c) => {
    const { country, id } = c.req.param();
    await citiesOf(country).update(id, { deletedAt: new Date() });
    return c.body(null, 204);
  });

  api.post("/cities/:id/restore", async (c) => {
    const { country, id } = c.req.param();
    return c.json(await inCountry(country).cities.update(id, { deletedAt: null }));
  });

  api.get("/changes", (c) => streamChanges(c, inCountry(c.req.param("country"))));

  app.onError((error, c) => {
    if (error instanceof HTTPException) return error.getResponse();
    if (error instanceof z.ZodError) return c.json({ error: z.prettifyError(error) }, 400);
    if (error instanceof SyntaxError) return c.json({ error: "The body is not JSON" }, 400);
    // A ValidationError with a key is about a stored document, which is not the caller's fault.
    if (error instanceof QueryError || (error instanceof ValidationError && !error.key))
      return c.json({ error: error.message }, 400);
    if (error instanceof NotFoundError) return c.json({ error: "There is no such city" }, 404);
    console.error(error);
    return c.json({ error: "Something went wrong" }, 500);
  });
  return app;
}
