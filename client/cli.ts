#!/usr/bin/env node
import { loadBundle } from "../worker/bundles.ts";
import type * as program from "./program.ts";

await loadBundle<typeof program>("program").exports.main();
