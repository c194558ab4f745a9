#!/usr/bin/env node
import { warn } from "./output/text.ts";
import { run } from "./run.ts";

// A reader that has seen enough, such as `head`, closes the pipe. That is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code === "EPIPE") return;
  warn(`cannot write to standard output: ${error.message}`);
  process.exit(1);
});
process.stderr.on("error", () => {});

process.exitCode = await run(process.argv.slice(2));
