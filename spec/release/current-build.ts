import * as main from "redis-zod-om";
import * as structures from "redis-zod-om/structures";
import type { Build } from "./released-build.js";

/** Today's library, in the shape that `loadReleased()` gives. */
export const current: Build = { ...main, ...structures };
