import { printable } from "../../lake/wording.ts";

export function say(text: string): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** Progress, warnings and errors go to standard error. */
export function tell(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** JSON escapes the C0 controls itself. `printable` does the rest, in the same notation. */
export function sayJson(value: unknown): void {
  say(JSON.stringify(value, null, 2));
}

export function moment(iso: string | undefined): string {
  return iso ? `${iso.slice(0, 19).replace("T", " ")} UTC` : "-";
}
