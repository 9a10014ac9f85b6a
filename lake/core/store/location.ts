import { lstatSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { Fault } from "../../fault.ts";

/** Windows takes either separator, and keys have only the one. */
export const withSlashes = (path: string) => (sep === "/" ? path : path.replaceAll(sep, "/"));

/** An absolute path or `s3://bucket/prefix`, with no trailing slash. */
export function parseLocation(text: string): string {
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(text)?.[1]?.toLowerCase();
  if (scheme === undefined) return withSlashes(resolve(text.replace(/^~(?=[/\\]|$)/, homedir)));
  if (scheme === "file") return withSlashes(resolve(fileURLToPath(text)));
  if (!/^s3[an]?$/.test(scheme)) {
    throw new Fault("usage", `${scheme}:// is not supported. A location is a folder or an s3:// URL.`);
  }
  const rest = text.slice(scheme.length + 3).replace(/\/+$/, "");
  if (/^[^/]*[:@]/.test(rest) || /^[^/:]*:[^@]{40}@/.test(rest)) {
    throw new Fault(
      "usage",
      "An S3 URL cannot hold keys or a port. Set AWS_ACCESS_KEY_ID or AWS_ENDPOINT_URL instead.",
    );
  }
  if (!/^[\w.-]+(\/|$)/.test(rest)) throw new Fault("usage", `${text} names no bucket. Write s3://bucket/prefix.`);
  if (/\/\.\.?(\/|$)/.test(rest))
    throw new Fault("usage", `${text} has a . or .. in its path, which S3 does not resolve.`);
  return `s3://${rest}`;
}

export function isS3(location: string): boolean {
  return location.startsWith("s3://");
}

export function child(location: string, key: string): string {
  if (key === "") return location;
  return location.endsWith("/") ? location + key : `${location}/${key}`;
}

/** The bucket, drive, share or file system root that a location is in, and the rest of it. */
export function splitLocation(location: string): { root: string; key: string } {
  const root = /^(s3:\/\/[^/]+|[a-z]:\/|\/\/[^/]+\/[^/]+)/i.exec(location)?.[0] ?? "/";
  return { root, key: location.slice(root.length).replace(/^\//, "") };
}

/** The location with symbolic links resolved, as far as it exists. */
export function realLocation(location: string): string {
  if (isS3(location)) return location;
  try {
    return withSlashes(realpathSync.native(location));
  } catch {
    const parent = dirname(location);
    return parent === location ? location : withSlashes(join(realLocation(parent), basename(location)));
  }
}

export function isWithin(location: string, folder: string): boolean {
  const isAtBoundary = location.length === folder.length || folder.endsWith("/") || location[folder.length] === "/";
  return isAtBoundary && location.startsWith(folder);
}

export function isLink(path: string): boolean {
  try {
    return lstatSync(path).isSymbolicLink();
  } catch {
    return false;
  }
}
