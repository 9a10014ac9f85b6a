import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { inject } from "vitest";
import { inKeyOrder, KEYS } from "../support/model.js";
import { newFolder } from "../support/places.js";

function startPython(programs) {
  const env = {
    ...process.env,
    TZ: "UTC",
    SPARK_LOCAL_IP: "127.0.0.1",
    SPARK_JARS: `${inject("sparkJars")}/*`,
    PYSPARK_PYTHON: join(programs, "python"),
  };
  const child = spawn(env.PYSPARK_PYTHON, [join(import.meta.dirname, "engines.py")], {
    cwd: newFolder(),
    env,
    stdio: ["pipe", "pipe", "ignore"],
  });
  const waiting = [];
  createInterface(child.stdout).on(
    "line",
    (line) => line.startsWith("reply ") && waiting.shift()(JSON.parse(line.slice(6))),
  );
  child.on("exit", (status) =>
    waiting.splice(0).forEach((answer) => answer({ error: `Python exited with ${status}` })),
  );
  return {
    async ask(request) {
      child.stdin.write(`${JSON.stringify(request)}\n`);
      const { rows, error } = await new Promise((resolve) => waiting.push(resolve));
      if (error) throw new Error(`${JSON.stringify(request)}: ${error}`);
      return rows;
    },
    stop: () => child.stdin.end(),
  };
}

/** `ask` takes a request of engines.py. Spark lives in another environment than the rest. */
export function startEngines() {
  const [spark, others] = [startPython(inject("readers")), startPython(inject("engines"))];
  const ask = (request) => (request.engine === "Spark" ? spark : others).ask(request);
  return {
    ask,
    async readAll(lake, request) {
      const tables = {};
      for (const table of Object.keys(KEYS)) tables[table] = await ask({ table: `${lake}/${table}`, ...request });
      return inKeyOrder(tables);
    },
    stop: () => (spark.stop(), others.stop()),
  };
}
