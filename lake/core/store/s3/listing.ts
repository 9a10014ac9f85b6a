import { ListObjectsV2Command } from "@aws-sdk/client-s3";
import type { ListObjectsV2CommandOutput as Page } from "@aws-sdk/client-s3";
import { Fault } from "../../../fault.ts";
import { inFlight } from "../in-flight.ts";
import { child } from "../location.ts";
import type { Entry } from "../store.ts";
import type { Place } from "./place.ts";

type FetchPage = (query: {
  Prefix: string;
  Delimiter?: string;
  ContinuationToken?: string;
  MaxKeys?: number;
}) => Promise<Page>;

/** Folders listed side by side, at each level. */
const SPREAD = { concurrency: 8 };

/** Listings are asked for with URL encoding, since XML cannot carry every key. A service that obeys says so. */
function decodedPage(page: Page): Page {
  if (page.EncodingType !== "url") return page;
  const decode = (text: string) => (/[%+]/.test(text) ? decodeURIComponent(text.replaceAll("+", " ")) : text);
  for (const object of page.Contents ?? []) object.Key = decode(object.Key!);
  for (const folder of page.CommonPrefixes ?? []) folder.Prefix = decode(folder.Prefix!);
  return page;
}

async function allPages(
  fetchPage: FetchPage,
  query: { Prefix: string; Delimiter?: string },
  first?: Page,
): Promise<Page[]> {
  const pages = [first ?? (await fetchPage(query))];
  while (pages.at(-1)!.IsTruncated)
    pages.push(await fetchPage({ ...query, ContinuationToken: pages.at(-1)!.NextContinuationToken }));
  return pages;
}

/**
 * Pages come one after another, 1,000 keys at a time. So a long listing is divided among its folders, if it has a few.
 */
async function pagesUnder(fetchPage: FetchPage, Prefix: string, isLong = false): Promise<Page[]> {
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

/** S3's reference allows a 200 whose body is empty or invalid. The SDK makes of that a last page without keys. */
function isListing({ IsTruncated, KeyCount, Name, Contents, CommonPrefixes }: Page): boolean {
  return [IsTruncated, KeyCount, Name, Contents, CommonPrefixes].some((field) => field !== undefined);
}

function pagesOf({ root, bucket, request }: Place, folder: string): FetchPage {
  return async (query) => {
    const page = await request("list", folder, async ({ client }) => {
      const reply = await client.send(new ListObjectsV2Command({ ...bucket, EncodingType: "url", ...query }));
      if (isListing(reply)) return reply;
      throw new Fault("passing", `Cannot list ${child(root, folder)}: S3 answered 200 with no listing in it.`);
    });
    const isStuck =
      page.IsTruncated &&
      !query.MaxKeys &&
      [undefined, "", query.ContinuationToken].includes(page.NextContinuationToken);
    if (!isStuck) return decodedPage(page);
    throw new Fault(
      "blocked",
      `Cannot list ${child(root, folder)}: the service cut its listing short, and gave no way to go on. It must support ListObjectsV2.`,
    );
  };
}

const prefixOf = ({ base }: Place, folder: string) => (folder ? `${base}${folder}/` : base);

function entriesIn({ base }: Place, pages: Page[]): Entry[] {
  return pages
    .flatMap((page) => page.Contents ?? [])
    .map(({ Key, Size, ETag, LastModified }) => ({
      key: Key!.slice(base.length),
      size: Size ?? 0,
      version: ETag ?? "",
      // S3 leaves out the fraction of a second.
      modifiedAt: LastModified && LastModified.getTime() + 999,
    }));
}

export async function listObjects(place: Place, folder: string, most: number | undefined): Promise<Entry[]> {
  const fetchPage = pagesOf(place, folder);
  const Prefix = prefixOf(place, folder);
  return entriesIn(place, most ? [await fetchPage({ Prefix, MaxKeys: most })] : await pagesUnder(fetchPage, Prefix));
}

export async function listNames(place: Place, folder: string): Promise<string[] | undefined> {
  const Prefix = prefixOf(place, folder);
  const keys = (await allPages(pagesOf(place, folder), { Prefix, Delimiter: "/" })).flatMap((page) => [
    ...(page.CommonPrefixes ?? []).map((each) => each.Prefix!),
    ...(page.Contents ?? []).map((each) => each.Key!),
  ]);
  return keys.length ? keys.map((key) => key.slice(Prefix.length)).filter(Boolean) : undefined;
}

/** One object as a listing has it. */
export async function listedEntry(place: Place, key: string): Promise<Entry | undefined> {
  const page = await pagesOf(place, key)({ Prefix: place.base + key, MaxKeys: 1000 });
  return entriesIn(place, [page]).find((entry) => entry.key === key);
}
