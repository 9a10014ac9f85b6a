import { readFileSync } from "node:fs";
import { parse } from "ini";
import { codeOf, Fault } from "../lake/fault.ts";
import { decodeFile } from "../lake/input/encoding.ts";
import type { RunOptions } from "../lake/run/options.ts";

type Section = (...keys: string[]) => string | undefined;
type Locations = Partial<Pick<RunOptions, "input" | "songs" | "logs" | "output">>;

/** What templates of this file come with, in place of a value. */
const PLACEHOLDER =
  /^(<.*>|\[.*\]|\$?\{.*\}|[x*.?_-]{3,}|(your|insert|enter|put|replace)[\s_-].*(key|secret|here|id|name|bucket|region)|.*[\s_]here|todo|change_?me|none|null)$/i;

function readText(path: string): string {
  try {
    return decodeFile(readFileSync(path));
  } catch (error) {
    throw new Fault(
      "usage",
      `Cannot read the config file ${path} (${codeOf(error) === "ENOENT" ? "it does not exist" : codeOf(error)}).`,
    );
  }
}

/** Names are taken in any case. A key before the first header belongs to every section. */
function sectionsOf(text: string): (name: string) => Section {
  const upper = (object: object) =>
    Object.fromEntries(Object.entries(object).map(([key, value]) => [key.trim().toUpperCase(), value]));
  // Python's configparser, which the Spark jobs use, also takes `key: value`.
  const withEquals = text.replace(/^(\s*\w+\s*):/gm, "$1=");
  // The library keeps a value's quotes when a comment follows them.
  const file = upper(parse(withEquals.replace(/^([^=\n]*=[ \t]*(["']).*?\2)[ \t]*[#;].*/gm, "$1")));
  return (name) => {
    const own = Object.entries(file).filter(
      ([header, body]) => typeof body === "object" && body && header.split(/[\s_]/)[0] === name,
    );
    const values = Object.assign({}, file, upper(file.DEFAULT ?? {}), ...own.map(([, body]) => upper(body))) as Record<
      string,
      unknown
    >;
    return (...keys) =>
      keys
        .map((key) => (values[key] === null || typeof values[key] === "object" ? "" : String(values[key] ?? "").trim()))
        .find((value) => value && !PLACEHOLDER.test(value));
  };
}

function isLocal(section: Section, flag: string, path: string): boolean {
  const value = section(flag)?.toLowerCase();
  if (value === undefined) return section("S3_BUCKET") === undefined;
  if (!["true", "false", "1", "0"].includes(value))
    throw new Fault("usage", `${flag} in ${path} must be true, false, 1 or 0.`);
  return value === "true" || value === "1";
}

function onS3(section: Section, prefixKey?: string): string | undefined {
  const bucket = section("S3_BUCKET")
    ?.replace(/^s3[an]?:\/\//i, "")
    .replace(/\/+$/, "");
  const prefix = prefixKey && section(prefixKey)?.replace(/^\/+/, "");
  return bucket && `s3://${bucket}${prefix ? `/${prefix}` : ""}`;
}

function locationsIn(input: Section, output: Section, path: string): Locations {
  const under = (key: string) => input(key) && onS3(input, key);
  const sources = isLocal(input, "LOCAL_INPUT", path)
    ? { songs: input("LOCAL_SONG_PATH"), logs: input("LOCAL_LOG_PATH") }
    : { input: onS3(input), songs: under("S3_SONG_PREFIX"), logs: under("S3_LOG_PREFIX") };
  return {
    ...sources,
    output: isLocal(output, "LOCAL_OUTPUT", path) ? output("LOCAL_OUTPUT_PATH") : onS3(output, "S3_PREFIX"),
  };
}

/** Reads a Spark job's dl.cfg. Keys go into this process's environment and nowhere else; the locations are returned. */
export function applyConfigFile(path: string): { locations: Locations; hasKeys: boolean } {
  const section = sectionsOf(readText(path));
  const aws = section("AWS");
  const [id, secret] = [aws("AWS_ACCESS_KEY_ID", "KEY"), aws("AWS_SECRET_ACCESS_KEY", "SECRET")];
  if (Boolean(id) !== Boolean(secret)) {
    throw new Fault(
      "usage",
      `${path} has ${id ? "an access key and no secret" : "a secret and no access key"}. Give both, or neither.`,
    );
  }
  if (id) {
    // A profile would beat the file's keys, and another key pair's session token would spoil them.
    delete process.env.AWS_PROFILE;
    delete process.env.AWS_SESSION_TOKEN;
    const token = aws("AWS_SESSION_TOKEN");
    Object.assign(
      process.env,
      { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret },
      token && { AWS_SESSION_TOKEN: token },
    );
  }
  const region = aws("AWS_DEFAULT_REGION");
  if (region) Object.assign(process.env, { AWS_REGION: region, AWS_DEFAULT_REGION: region });
  return { locations: locationsIn(section("INPUT"), section("OUTPUT"), path), hasKeys: Boolean(id) };
}
