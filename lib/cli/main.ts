#!/usr/bin/env node
import { run } from "./program.js";

const streams = [process.stdout, process.stderr];
// Unheard, a closed pipe would end the process with a stack trace.
for (const stream of streams) stream.on("error", () => {});

const exitCode = await run(process.argv.slice(2));
// The user's module may have left timers or sockets open, so the process is ended once its output is out.
await Promise.all(streams.map((stream) => new Promise((flushed) => stream.write("", flushed))));
process.exit(exitCode);
