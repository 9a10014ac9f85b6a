import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { setTimeout } from "node:timers/promises";
import { codeOf } from "../lake/fault.ts";
import { clip, printable } from "../lake/wording.ts";
import type { Notice } from "../workflows/names.ts";
import type { Log } from "./log.ts";

const ATTEMPTS = 3;
const TIMEOUT_MS = 10_000;
const MOST_CHARACTERS = 3000;

export const wantsNotices = () => Boolean(process.env.SPARKIFY_NOTIFY_URL);

/** Slack reads these three as markup, and a file's name must not be able to call a whole channel. */
const asSlackText = (text: string) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Returns why it failed, in words that cannot hold the URL, and whether to try again. */
async function post(url: URL, body: string): Promise<{ reason: string; isPassing: boolean } | undefined> {
  const target = new URL(url);
  const headers: Record<string, string> = { "content-type": "application/json" };
  try {
    if (url.username) headers.authorization = `Basic ${btoa(decodeURIComponent(`${url.username}:${url.password}`))}`;
    target.username = target.password = "";
    const { httpAgent, httpsAgent } = (await import("../lake/network/agents.ts")).httpAgents({});
    const [send, agent] = url.protocol === "https:" ? [https.request, httpsAgent] : [http.request, httpAgent];
    const request = send(target, { method: "POST", headers, agent, signal: AbortSignal.timeout(TIMEOUT_MS) });
    const [reply] = (await once(request.end(body), "response")) as [http.IncomingMessage];
    request.on("error", () => {}).destroy();
    const status = reply.statusCode!;
    return status < 300 ? undefined : { reason: `HTTP ${status}`, isPassing: status === 429 || status === 503 };
  } catch (error) {
    // A notice that went unanswered may have arrived, and is not sent twice.
    const code = codeOf(error);
    return { reason: code ?? (error as Error).name, isPassing: code === "ECONNREFUSED" || code === "EAI_AGAIN" };
  }
}

/** Posts a notice to SPARKIFY_NOTIFY_URL. The URL is a secret, so it is in no result, error or log. */
export async function notify(notice: Notice, log: Log): Promise<string> {
  if (!wantsNotices()) return "not sent: the worker has no SPARKIFY_NOTIFY_URL";
  const url = URL.parse(process.env.SPARKIFY_NOTIFY_URL!);
  const body = JSON.stringify({ ...notice, text: asSlackText(printable(clip(notice.text, MOST_CHARACTERS))) });
  let reason = "SPARKIFY_NOTIFY_URL is no http or https URL";
  for (let attempt = 1; url && /^https?:$/.test(url.protocol); attempt++) {
    const failure = await post(url, body);
    if (!failure) return "sent";
    ({ reason } = failure);
    if (!failure.isPassing || attempt === ATTEMPTS) break;
    await setTimeout(500 * attempt);
  }
  log("warn", "notice not delivered", { workflowId: notice.workflowId, event: notice.event, reason });
  return `not delivered: ${reason}`;
}
