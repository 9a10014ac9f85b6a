import { printable } from "../lake/wording.ts";

export type Log = (level: "info" | "warn" | "error", message: string, fields?: Record<string, unknown>) => void;

export const silence: Log = () => {};

/** Words for a person at a terminal, one JSON object a line for anything else. */
export const logToStderr: Log = (level, message, fields = {}) => {
  const time = new Date().toISOString();
  const plain = (_: string, value: unknown) =>
    value instanceof Error || typeof value === "bigint" ? String(value) : value;
  const pairs = Object.entries(fields).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}=${JSON.stringify(value, plain)}`,
  );
  const line = process.stderr.isTTY
    ? printable([time.slice(11, 19), level.padEnd(5), message, ...pairs].join(" "))
    : JSON.stringify({ time, level, message, ...fields }, plain);
  process.stderr.write(`${line}\n`);
};
