import type { Client } from "@temporalio/client";
import type { NativeConnection } from "@temporalio/worker";
import { shellWord } from "../lake/wording.ts";
import { SEARCH_ATTRIBUTES } from "../workflows/names.ts";

const NAMES = Object.values(SEARCH_ATTRIBUTES);
const TIMEOUT_MS = 5000;
/** The server's number for the type Keyword. */
const KEYWORD = 2;

/**
 * The server refuses a query that names an attribute which it lacks.
 * Asking so needs no operator's rights, which Temporal Cloud never gives.
 */
export function hasSearchAttributes(client: Client): Promise<boolean> {
  const query = NAMES.map((name) => `${name} = 'none'`).join(" AND ");
  return client
    .withDeadline(Date.now() + TIMEOUT_MS, () => client.workflow.count(query))
    .then(
      () => true,
      () => false,
    );
}

/** Adds the attributes if the server allows it. Returns whether the namespace has them now. */
export async function registerSearchAttributes(
  client: Client,
  { operatorService }: NativeConnection,
): Promise<boolean> {
  if (await hasSearchAttributes(client)) return true;
  const { namespace } = client.options;
  // One at a time, since some servers refuse the whole request if one of them exists.
  for (const name of NAMES) {
    const add = () => operatorService.addSearchAttributes({ namespace, searchAttributes: { [name]: KEYWORD } });
    await client.withDeadline(Date.now() + TIMEOUT_MS, add).catch(() => {});
  }
  return hasSearchAttributes(client);
}

export function howToAddSearchAttributes(namespace: string): string {
  const flags = NAMES.map((name) => `--name ${name} --type Keyword`).join(" ");
  return (
    "The namespace lacks our search attributes. Runs work, but the web UI cannot filter them by lake or state. Add them with: " +
    `temporal operator search-attribute create --namespace ${shellWord(namespace)} ${flags}\n` +
    "On Temporal Cloud, add these keywords in the namespace's settings."
  );
}
