import { AsyncLocalStorage } from "node:async_hooks";
import type { Turn } from "./turn.js";

/** How to treat the application's code while it runs in a call's turn. */
export interface UserCode {
  /** Calls that it makes are recognised, and so need not wait for it. That slows all promises while it runs. */
  readonly isTraced: boolean;
  /** It loses its turn if it takes long, since it may be waiting for a later call in a way that no trace shows. */
  readonly givesWay: boolean;
}

export const UPDATE_FUNCTION: UserCode = { isTraced: true, givesWay: true };
/** An asynchronous schema or an `embed` function. */
export const ASYNC_HOOK: UserCode = { isTraced: true, givesWay: false };
/** A schema that is not known to be asynchronous, though one of its functions may yet return a promise. */
export const PLAIN_SCHEMA: UserCode = { isTraced: false, givesWay: true };

export const GIVE_WAY_AFTER_MS = 1000;

const running = new AsyncLocalStorage<Turn>();
let traced = 0;

/** The turn whose user code is making the present call, if any. */
export function callingTurn(): Turn | undefined {
  const turn = traced > 0 ? running.getStore() : undefined;
  return turn?.hasLeft ? undefined : turn;
}

export async function runUserCode<Result>(
  turn: Turn,
  { isTraced, givesWay }: UserCode,
  code: () => Result | Promise<Result>,
): Promise<Result> {
  const timer = givesWay ? setTimeout(() => turn.leave(), GIVE_WAY_AFTER_MS) : undefined;
  if (isTraced) traced++;
  try {
    return await (isTraced ? running.run(turn, code) : code());
  } finally {
    clearTimeout(timer);
    if (isTraced && --traced === 0) running.disable();
  }
}
