import { BroadcastChannel, receiveMessageOnPort } from "node:worker_threads";
import type { MessagePort } from "node:worker_threads";
import { LRUCache } from "lru-cache";
import { isCacheOn } from "../lake/core/store/s3/settings.ts";

// The files that this worker has lately written to S3 or read from there, by their URLs. Each thread has a copy,
// and tells the others what it adds, since the next step may run on any of them. SPARKIFY_S3_CACHE=false turns it off.

const files = new LRUCache<string, Uint8Array>({
  maxSize: 32 * 2 ** 20,
  sizeCalculation: (bytes) => bytes.length + 200,
  // Long enough for an hourly schedule. The files may hold personal data, so they do not stay for good.
  ttl: 2 * 3_600_000,
  ttlAutopurge: true,
});

type News = [url: string, bytes: Uint8Array][] | "forget all";

function takeIn(news: News): void {
  if (news === "forget all") files.clear();
  else for (const [url, bytes] of news) files.set(url, bytes);
}

const channel = new BroadcastChannel("sparkify recent files");
channel.onmessage = (event) => takeIn((event as MessageEvent).data as News);
channel.unref();

function tellAll(news: News): void {
  takeIn(news);
  // oxlint-disable-next-line unicorn/require-post-message-target-origin -- this is no window
  channel.postMessage(news);
}

/** Takes in what other threads have said, even if this one has been too busy to hear it. */
function catchUp(): void {
  const next = () => receiveMessageOnPort(channel as unknown as MessagePort);
  for (let heard = next(); heard; heard = next()) takeIn(heard.message as News);
}

/** The caller must not change the bytes. */
export function recall(url: string): Uint8Array | undefined {
  catchUp();
  return files.get(url);
}

export function remember(entries: [url: string, bytes: Uint8Array][]): void {
  if (entries.length > 0 && isCacheOn()) tellAll(entries);
}

export const forgetAll = () => tellAll("forget all");
