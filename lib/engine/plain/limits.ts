import type { Limits } from "../engine.js";
import { MAX_SENT } from "./lookups.js";

export interface PlainLimits extends Limits {
  /** A condition of more characters than this is tested in the client, and sent in parts of this size. */
  sent: number;
}

export const LIMITS: PlainLimits = { window: 10_000, slack: 100, sample: 0, costlyRows: 5000, sent: MAX_SENT };
