import { setting } from "../../core/network/secrets.ts";
import { Fault } from "../../fault.ts";

/** Names every missing variable at once. An inner list holds alternatives. */
export function requireSettings(warehouse: string, names: (string | string[])[]): void {
  const missing = names.map((each) => [each].flat()).filter((choices) => !choices.some(setting));
  if (missing.length === 0) return;
  const list = missing.map((choices) => choices.join(" or ")).join("; ");
  throw new Fault("blocked", `${warehouse} needs these in the environment of the process that loads it: ${list}.`);
}

/** A name that goes into SQL unquoted. */
export function plainName(variable: string, fallback: string): string {
  const name = setting(variable) ?? fallback;
  if (/^[A-Za-z_]\w*$/.test(name)) return name;
  throw new Fault(
    "blocked",
    `${variable} may hold only letters, digits and underscores, and cannot begin with a digit.`,
  );
}
