// Rebuilds an order's state from its events. Run: npx tsx examples/order-events/main.ts
import { createDatabase } from "redis-zod-om";
import { stream } from "redis-zod-om/structures";
import { startServer } from "redis-zod-om/testing";
import { z } from "zod";

const OrderEvent = z.discriminatedUnion("type", [
  z.object({ type: z.literal("added"), sku: z.string(), pence: z.int() }),
  z.object({ type: z.literal("removed"), sku: z.string() }),
  z.object({ type: z.literal("paid"), at: z.date() }),
]);

interface Order {
  items: { sku: string; pence: number }[];
  paidAt?: Date;
}

function apply(order: Order, event: z.output<typeof OrderEvent>): Order {
  switch (event.type) {
    case "added":
      return { ...order, items: [...order.items, { sku: event.sku, pence: event.pence }] };
    case "removed":
      return { ...order, items: order.items.filter(({ sku }) => sku !== event.sku) };
    case "paid":
      return { ...order, paidAt: event.at };
  }
}

const server = await startServer({ modules: false });
const db = createDatabase({ models: {}, url: server.url, namespace: "shop" });
const events = stream(db, "order-events", OrderEvent).of("order-1");

await events.append({ type: "added", sku: "kettle", pence: 2500 });
await events.append({ type: "added", sku: "toaster", pence: 3000 });
await events.append({ type: "added", sku: "mug", pence: 450 });
await events.append({ type: "removed", sku: "toaster" });
await events.append({ type: "paid", at: new Date("2025-03-01T09:30:00Z") });

let order: Order = { items: [] };
for await (const { value } of events.replay()) order = apply(order, value);

const total = order.items.reduce((sum, { pence }) => sum + pence, 0);
console.log(`${order.items.map(({ sku }) => sku).join(" and ")}: ${total} pence, paid ${order.paidAt?.toISOString()}`);

await db.close();
await server.stop();
