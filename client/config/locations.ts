import { isWithin } from "../../lake/core/store/location.ts";
import { Fault } from "../../lake/fault.ts";
import { groupBy } from "../../lake/lists.ts";
import { some } from "../../lake/wording.ts";
import { inSection } from "./entries.ts";
import type { ConfigEntry } from "./entries.ts";

export type Role = "input" | "songs" | "logs" | "output";
/** Each location, with the settings that gave it. */
export type Located = Partial<Record<Role, { value: string; from: ConfigEntry[] }>>;

/** A file with INPUT and OUTPUT sections, whose LOCAL_INPUT and LOCAL_OUTPUT choose between a folder and a bucket. */
function bySwitches(entries: ConfigEntry[], path: string): { located: Located; read: ConfigEntry[] } {
  const read: ConfigEntry[] = [];
  const find = (section: string, key: string) => {
    const entry = inSection(entries, section).find((each) => each.key.join("_") === key);
    if (entry) read.push(entry);
    return entry;
  };
  function side(section: "INPUT" | "OUTPUT") {
    const flag = find(section, `LOCAL_${section}`)?.value.toLowerCase();
    const bucket = find(section, "S3_BUCKET");
    if (flag && !["true", "false", "1", "0"].includes(flag))
      throw new Fault("usage", `LOCAL_${section} in ${path} must be true, false, 1 or 0.`);
    const isLocal = flag ? flag === "true" || flag === "1" : !bucket;
    const root = bucket && `s3://${bucket.value.replace(/^s3[an]?:\/\//i, "").replace(/\/+$/, "")}`;
    return (localKey: string, prefixKey: string, needsPrefix = false) => {
      const local = find(section, localKey);
      const prefix = find(section, prefixKey);
      if (isLocal) return local && { value: local.value, from: [local] };
      if (!root || (needsPrefix && !prefix)) return undefined;
      return { value: [root, prefix?.value.replace(/^\/+/, "")].filter(Boolean).join("/"), from: [bucket!] };
    };
  }
  const input = side("INPUT");
  const output = side("OUTPUT");
  const located = {
    input: input("", ""),
    songs: input("LOCAL_SONG_PATH", "S3_SONG_PREFIX", true),
    logs: input("LOCAL_LOG_PATH", "S3_LOG_PREFIX", true),
    output: output("LOCAL_OUTPUT_PATH", "S3_PREFIX"),
  };
  return { located, read };
}

const PLACE_WORDS =
  /(DATA(SET)?|PATH|DIR(ECTORY)?|FOLDER|LOCATION|LOC|UR[LI]|BUCKET|S3A?|AWS|FILES|NAME|ROOT|BASE|PREFIX|LOCAL|REMOTE|PARQUET)/g;
const ROLES: [Role, RegExp][] = [
  ["songs", /^(INPUT|IN|SOURCE|SRC|RAW)?SONGS?(INPUT|IN|SOURCE|SRC|FILE)?$/],
  ["logs", /^(INPUT|IN|SOURCE|SRC|RAW)?(LOGS?|EVENTS?|EVENTLOGS?|LOGEVENTS?)(INPUT|IN|SOURCE|SRC)?$/],
  ["input", /^(RAW)?(INPUT|IN|SOURCE|SRC|RAW|READ)$/],
  ["output", /^(OUTPUT|OUT|DEST|DESTINATION|DST|TARGET|LAKE|WRITE|SINK)$/],
];

/** What a setting locates, by its key's words, or by its section's where the key says no more than "a path". */
function roleOf({ section, key, value }: ConfigEntry): Role | undefined {
  if (/^(true|false|yes|no|[01])$/i.test(value) || /^LOGG(ING|ER)/.test(section[0] ?? "")) return undefined;
  const keyWords = key.join("").replace(PLACE_WORDS, "");
  const sectionWords = section.join("").replace(PLACE_WORDS, "");
  const named = (words: string) => ROLES.find(([, pattern]) => pattern.test(words))?.[0];
  const role = named(keyWords || sectionWords);
  // [OUTPUT] SONGS is where a job put that table.
  return named(sectionWords) === "output" && role !== "output" ? undefined : role;
}

function valueOf({ key, section, value }: ConfigEntry): string {
  const isBucket = key.includes("BUCKET") || (section.includes("BUCKET") && !key.includes("PREFIX"));
  return isBucket && /^[a-z0-9][\w.-]*(\/|$)/.test(value) ? `s3://${value}` : value;
}

/** The locations that a file gives for the `wanted` roles, and every setting that was understood. */
export function locationsIn(entries: ConfigEntry[], wanted: Role[], path: string) {
  const { located, read } = bySwitches(entries, path);
  const candidates = groupBy(
    entries.filter((entry) => !read.includes(entry)),
    roleOf,
  );
  const hasSources = Boolean(located.songs || located.logs || (located.input && !candidates.has("input")));
  const general: Located = {};
  for (const role of wanted.filter((each) => (each === "output" ? !located.output : !hasSources))) {
    const all = candidates.get(role) ?? [];
    // A bucket and a prefix are one location.
    const prefix = all.find(({ key }) => key.includes("PREFIX"));
    const from = all.filter(({ key }) => !key.includes("PREFIX"));
    const values = new Set(from.map(valueOf));
    if (values.size > 1) {
      throw new Fault(
        "usage",
        `${path} gives more than one place for --${role}: ${some(from.map(({ label }) => label))}. Choose one with --${role}.`,
      );
    }
    const value = [...values, prefix?.value]
      .filter(Boolean)
      .join("/")
      .replace(/(?<!:)\/\/+/g, "/");
    if (value) general[role] = { value, from: all };
  }
  const root = general.input?.value.replace(/\/+$/, "");
  for (const input of [general.songs, general.logs]) {
    if (!root || !input) continue;
    // A job adds a relative pattern to its input.
    const isRelative = !/^(\w+:\/\/|[/~]|\.\.?\/)/.test(input.value);
    if (isRelative && !isWithin(input.value, root)) input.value = `${root}/${input.value}`;
  }
  const all = { ...located, ...general };
  const overridden = [...candidates].flatMap(([role, ofRole]) => (role && !wanted.includes(role) ? ofRole : []));
  return {
    locations: Object.fromEntries(wanted.map((role) => [role, all[role]?.value])) as Partial<Record<Role, string>>,
    understood: [...read, ...overridden, ...Object.values(general).flatMap(({ from }) => from)],
  };
}
