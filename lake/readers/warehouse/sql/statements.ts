import { withDeadline } from "../../../core/network/deadline.ts";
import { isTransientStatus } from "../../../core/network/outages.ts";
import { withoutSecrets } from "../../../core/network/secrets.ts";
import { codeOf, Fault, messageOf } from "../../../fault.ts";
import type { Dialect, Session } from "./dialect.ts";

// Every statement of a load or a trial runs here, so each has a deadline and can be cancelled.

const MINUTE_MS = 60_000;
const LOCK_MINUTES = 1;
/** For statements that move rows, and for all others. */
const DATA_MINUTES = 360;
const METADATA_MINUTES = 10;
/** How long a warehouse gets to take note of a cancellation, a rollback or the end of a session. */
const FAREWELL_MS = 3000;

/** Of PostgreSQL's error codes, which Redshift shares: a lost connection, a conflict, too many sessions, a restart. */
const TRANSIENT_SQL_STATE = /^(08[0-9A-Z]{3}|40001|40P01|53300|57P0[123])$/;
const TRANSIENT_WORDS =
  /ECONN|ETIMEDOUT|EPIPE|network|socket|terminated|timed? ?out|serializ|deadlock|starting up|shutting down/i;

/** Whether a driver's error says that the same request may well succeed later. */
export function isTransient(error: unknown): boolean {
  const { response, detail = "" } = error as { response?: { statusCode?: number; status?: number }; detail?: string };
  if (response) return isTransientStatus(response.statusCode ?? response.status);
  const code = codeOf(error) ?? "";
  return TRANSIENT_SQL_STATE.test(code) || TRANSIENT_WORDS.test(`${code} ${messageOf(error)} ${detail}`);
}

const describeStatement = (sql: string) => /^[A-Z ]+[\w."]*/.exec(sql)![0].trim();

function faultOf(dialect: Dialect, sql: string, error: unknown): Fault {
  // Redshift's message is often a bare number, with the cause in the detail.
  const { detail, hint } = error as { detail?: string; hint?: string };
  const said = [messageOf(error), detail?.replace(/-{5,}/g, "").trim(), hint].filter(Boolean).join("\n");
  const reason = withoutSecrets(said);
  const remedy = dialect.remedyFor?.(reason);
  const message = `${dialect.name} failed on ${describeStatement(sql)}: ${reason}${remedy ? `\n${remedy}` : ""}`;
  return new Fault(!remedy && isTransient(error) ? "passing" : "blocked", message);
}

function deadlineOf({ name, lock, loadLog }: Dialect, sql: string) {
  if (sql === lock) {
    const message =
      `Another session in ${name} has held ${loadLog} for a minute: another load, or an open transaction that has ` +
      "read it. Nothing was loaded. Try again when that has ended.";
    return { ms: LOCK_MINUTES * MINUTE_MS, late: () => new Fault("busy", message) };
  }
  const minutes = /^(COPY|DELETE|INSERT|COMMIT)/.test(sql) ? DATA_MINUTES : METADATA_MINUTES;
  const message = `${name} did not finish ${describeStatement(sql)} in ${minutes} minutes, so it was cancelled. See what it waits for in the warehouse's list of queries.`;
  return { ms: minutes * MINUTE_MS, late: () => new Fault("blocked", message) };
}

/** A session that is lost or stuck must not hold up the end of a step. */
async function briefly(work: Promise<unknown>): Promise<void> {
  await withDeadline(work, { ms: FAREWELL_MS, late: () => new Error("no answer") }).catch(() => {});
}

/** Runs statements, and reports a failure with all that the warehouse said of it. */
export function runner(dialect: Dialect, session: Session, signal?: AbortSignal): Session["run"] {
  return async (sql) => {
    signal?.throwIfAborted();
    let isOver = false;
    const running = session
      .run(sql)
      .catch((error: unknown) => Promise.reject(faultOf(dialect, sql, error)))
      .finally(() => {
        isOver = true;
      });
    try {
      return await withDeadline(running, { ...deadlineOf(dialect, sql), signal });
    } finally {
      if (!isOver) await briefly(session.cancel());
    }
  };
}

export const rollBack = (session: Session) => briefly(session.run("ROLLBACK"));
export const closeSession = (session: Session) => briefly(session.close());
