import assert from "node:assert";

export const time = ({ seconds, range }) =>
  `${seconds.toFixed(1)} s${range ? ` (${range.map((each) => each.toFixed(1)).join(" to ")})` : ""}`;
export const memory = ({ peak }) => `${(peak / 1e9).toFixed(2)} GB`;

export function figure(label, text) {
  console.log(`  ${label.padEnd(44)} ${text}`);
}

/** Prints a value against its target. A miss makes the benchmark exit 1. */
export function target(label, value, { atLeast = -Infinity, atMost = Infinity, unit = "x" }) {
  const isMet = value >= atLeast && value <= atMost;
  if (!isMet) process.exitCode = 1;
  const bound = atMost === Infinity ? `at least ${atLeast}` : `at most ${atMost}`;
  figure(label, `${value.toFixed(2)}${unit}, target ${bound}${unit}: ${isMet ? "met" : "MISSED"}`);
}

export function stages({ summary, seconds }) {
  const running = (Date.parse(summary.finishedAt) - Date.parse(summary.startedAt)) / 1000;
  const list = summary.stages.map((stage) => `${stage.name} ${stage.seconds.toFixed(1)}`);
  figure("our stages, in seconds", [`start and stop ${(seconds - running).toFixed(1)}`, ...list].join(", "));
}

export function sameRows(ours, theirs, who) {
  assert.deepEqual(theirs, ours, `${who} has other row counts than ours`);
}
