import { createDatabase } from "redis-zod-om";
import { Agent, Comment, Plan, Ticket } from "./models.js";

export const db = createDatabase({
  models: { tickets: Ticket, comments: Comment, agents: Agent, plans: Plan },
  relations: {
    tickets: { agent: { one: "agents", by: "agentId" }, comments: { from: "comments", by: "ticketId" } },
    comments: { author: { one: "agents", by: "authorId" } },
  },
});

export const acme = db.scope({ tickets: { tenant: "acme", deletedAt: null }, comments: { tenant: "acme" } });
