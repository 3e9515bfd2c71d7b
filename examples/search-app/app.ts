import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { QueryError } from "redis-zod-om";
import { z } from "zod";
import type { Cities } from "../cities/load.js";

const PAGE_SIZE = 10;

const Search = z.object({
  q: z.string().trim().max(200).default(""),
  country: z.string().optional(),
  sort: z.enum(["best", "population", "name"]).default("best"),
  after: z.string().optional(),
});

export function createApp(db: Cities): Hono {
  const app = new Hono();
  const file = (name: string): Promise<string> => readFile(new URL(name, import.meta.url), "utf8");
  app.get("/", async (context) => context.html(await file("page.html")));
  app.get("/page.js", async (context) =>
    context.body(await file("page.js"), 200, { "Content-Type": "text/javascript" }),
  );

  app.get("/api/cities", async (context) => {
    const { q, country, sort, after } = Search.parse(context.req.query());
    // An empty box means no filter. The facets ignore the chosen country, so that the others stay on offer.
    const named = db.cities.find().search(q, { prefer: "population" });
    const matches = country ? named.where({ country }) : named;
    // A search has its own order, which `sortBy` replaces. An empty box has no best match.
    const field = sort === "best" ? "population" : sort;
    const sorted = sort === "best" && q ? matches : matches.sortBy(field, field === "name" ? "asc" : "desc");
    const [page, total, facets] = await Promise.all([
      sorted.select("country", "population").withHighlight("name").pageAfter(after, PAGE_SIZE),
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
