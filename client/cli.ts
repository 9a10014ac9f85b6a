#!/usr/bin/env node
import { cacheCompiledCode } from "../worker/module-loading.ts";

// Reading the source maps of Temporal's packages slows every command, and this thread prints a
// stack trace only on request.
process.setSourceMapsEnabled(Boolean(process.env.SPARKIFY_DEBUG));
cacheCompiledCode();
const { main } = await import("./program.ts");
await main();
