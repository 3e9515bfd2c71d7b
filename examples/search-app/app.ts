import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { and, QueryError } from "redis-zod-om";
import { z } from "zod";
import type { Cities } from "../cities/load.js";

const PAGE_SIZE = 10;

const Search = z.object({
  q: z.string().trim().max(200).default(""),
  country: z.string().optional(),
  sort: z.enum(["population", "name"]).default("population"),
  after: z.string().optional(),
});

export function createApp(db: Cities): Hono {
  const app = new Hono();
  const file = (name: string): Promise<string> => readFile(new URL(name, import.meta.url), "utf8");
  app.get("/", async (context) => context.html(await file("page.html")));
  app.get("/page.js", async (context) =>
    context.body(await file("page.js"), 200, { "Content-Type": "text/javascript" }),
  );

  app.get("/api/suggest", async (context) => {
    const largestFirst = db.cities.find().sortBy("population", "desc");
    return context.json(
      await largestFirst.suggest("name", Search.parse(context.req.query()).q, { limit: 8, fuzzy: true }),
    );
  });

  app.get("/api/cities", async (context) => {
    const { q, country, sort, after } = Search.parse(context.req.query());
    // An empty box means no filter. The facets ignore the chosen country, so that the others stay on offer.
    const named = db.cities.find((c) => and(q ? c.name.matches(q) : undefined));
    const matches = country ? named.where({ country }) : named;
    const [page, total, facets] = await Promise.all([
      matches
        .sortBy(sort, sort === "name" ? "asc" : "desc")
        .select("country", "population")
        .withHighlight("name")
        .pageAfter(after, PAGE_SIZE),
      matches.count(),
      named.facets("country"),
    ]);
    const items = page.items.map(({ document, highlights }) => ({ ...document, nameHtml: highlights.name }));
    return context.json({ items, next: page.next, total, countries: facets.country.slice(0, 10) });
  });

  app.onError((error, context) => {
    if (error instanceof z.ZodError) return context.json({ error: z.prettifyError(error) }, 400);
    if (error instanceof QueryError) return context.json({ error: error.message }, 400);
    console.error(error);
    return context.json({ error: "The search failed" }, 500);
  });
  return app;
}
