// A user's file of models, and a form that uses it. It is bundled for a browser, and run without Node's globals.
import { geoPoint, geoPolygon, HashModel, JsonModel, SchemaError, vector } from "redis-zod-om/model";
import { z } from "zod";

const shop = z.object({
  name: z.string().min(1),
  about: z.string().optional(),
  logo: z.instanceof(Uint8Array).optional(),
  place: geoPoint().optional(),
  zone: geoPolygon().optional(),
  embedding: vector(3).optional(),
});

function check(isTrue: boolean, claim: string): void {
  if (!isTrue) throw new Error(`It is not so that ${claim}`);
}

for (const Model of [JsonModel, HashModel as unknown as typeof JsonModel]) {
  const Shop = new Model("shop", shop, {
    index: { about: { text: true }, place: true, zone: true, embedding: { metric: "cosine" } },
    unique: ["name"],
    timestamps: true,
    stopWords: ["the", "long".repeat(20)],
  });
  check(Shop.schema.safeParse({ name: "Ann's" }).success, "a good form passes");
  check(!Shop.schema.safeParse({ name: "" }).success, "a bad form fails");
}

let refusal: unknown;
try {
  new JsonModel("shop", z.object({ site: z.instanceof(URL) }));
} catch (error) {
  refusal = error;
}
check(refusal instanceof SchemaError, "a bad model is refused");
console.log("The form ran.");
