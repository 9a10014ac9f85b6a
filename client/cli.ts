#!/usr/bin/env node
import { prepareModuleLoading } from "../worker/module-loading.ts";

prepareModuleLoading();
const { main } = await import("./program.ts");
await main();
