import { codeOf, Fault, Unreachable } from "../../fault.ts";

/** Whether an HTTP status means "try again". 501 says that the server never will. */
export function isTransientStatus(status: number | undefined): boolean {
  return status !== undefined && (status === 408 || status === 429 || (status >= 500 && status !== 501));
}

function isUnreachable(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return /ECONNREFUSED|ENOTFOUND|CERT|VERIFY/.test(codeOf(error) ?? "") || isUnreachable(error.cause);
}

/** The transient fault for a request that got no answer. */
export function connectionFault(error: unknown, message: string): Fault {
  return isUnreachable(error) ? new Unreachable(message) : new Fault("passing", message);
}
