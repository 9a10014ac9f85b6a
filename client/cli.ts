#!/usr/bin/env node
import { prepareModuleLoading } from "../worker/module-loading.ts";

// Reading the source maps of Temporal's packages slows every command, and this thread prints a stack trace only on request.
prepareModuleLoading({ sourceMaps: Boolean(process.env.SPARKIFY_DEBUG) });
const { main } = await import("./program.ts");
await main();
