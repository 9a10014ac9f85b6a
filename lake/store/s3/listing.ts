import type { ListObjectsV2CommandOutput as Page } from "@aws-sdk/client-s3";
import { inFlight } from "../in-flight.ts";

export type FetchPage = (query: { Prefix: string; Delimiter?: string; ContinuationToken?: string }) => Promise<Page>;

/** Folders listed side by side, at each level. */
const SPREAD = { concurrency: 8 };

/** Listings are asked for with URL encoding, since XML cannot carry every key. A service that obeys says so. */
export function decodedPage(page: Page): Page {
  if (page.EncodingType !== "url") return page;
  const decode = (text: string) => (/[%+]/.test(text) ? decodeURIComponent(text.replaceAll("+", " ")) : text);
  for (const object of page.Contents ?? []) object.Key = decode(object.Key!);
  for (const folder of page.CommonPrefixes ?? []) folder.Prefix = decode(folder.Prefix!);
  return page;
}

export async function allPages(
  fetchPage: FetchPage,
  query: { Prefix: string; Delimiter?: string },
  first?: Page,
): Promise<Page[]> {
  const pages = [first ?? (await fetchPage(query))];
  while (pages.at(-1)!.IsTruncated)
    pages.push(await fetchPage({ ...query, ContinuationToken: pages.at(-1)!.NextContinuationToken }));
  return pages;
}

/** Pages come one after another, 1,000 keys at a time. So a long listing is divided among its folders, if it has a few. */
export async function pagesUnder(fetchPage: FetchPage, Prefix: string, isLong = false): Promise<Page[]> {
  const first = isLong ? undefined : await fetchPage({ Prefix });
  if (first && !first.IsTruncated) return [first];
  const level = await fetchPage({ Prefix, Delimiter: "/" });
  const folders = level.CommonPrefixes ?? [];
  // Each folder costs a request, so hundreds of small ones are better listed together.
  if (level.IsTruncated || folders.length > 100) return allPages(fetchPage, { Prefix }, first);
  const below = await inFlight(SPREAD, folders, (folder) =>
    pagesUnder(fetchPage, folder.Prefix!, folders.length === 1),
  );
  return [level, ...below.flat()];
}
