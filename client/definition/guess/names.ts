import { plainKey } from "../../../lake/domain/model/fields.ts";
import type { BuiltInKind } from "../../../lake/domain/model/source-kinds.ts";

// What a key's name suggests that its field is.
// Each score is 0 for a name that suggests nothing, and higher for a likelier one.

/** `trackName` and `TRACK_NAME` as `track name`. */
export function wordsOf(text: string): string {
  const spaced = text.replace(/([a-z\d])([A-Z])/g, "$1 $2").toLowerCase();
  return (spaced.match(/[a-z]+/g) ?? []).join(" ");
}

/**
 * The words of a path's last key.
 * If that is a word such as `name`, the last two keys tell, except in a list of keys and values.
 */
export function wordsOfPath(path: string): string {
  const keys = path.split(".").filter((key) => !/^\d+$/.test(key));
  const isVague = /^(#?text|name|title|id|type|value|uts|ms|seconds)$/i.test(keys.at(-1) ?? "");
  return wordsOf(keys.slice(isVague ? -2 : -1).join(" "));
}

interface Rule {
  /** From the likeliest down. */
  likely: RegExp[];
  unless?: RegExp;
}

const NO_NAME = /\b(id|ids|uri|url|mbid|mbids|msid|number|count|index|image|location|latitude|longitude)\b/;
const OF_NO_SONG =
  /\b(artist|album|release|playlist|episode|show|podcast|user|first|last|device|app|event|page|file|genre)\b/;

const SONG: Rule = {
  likely: [/\b(song|track|recording) ?(name|title)$/, /\b(song|track)$/, /\btitle$/, /^name$/],
  unless: new RegExp(`${NO_NAME.source}|${OF_NO_SONG.source}`),
};
const ARTIST: Rule = {
  likely: [/^artists?( ?name| text)?$/, /\bartists?( ?names?)?$/, /\b(performer|band|singer|creator)( name)?$/],
  unless: NO_NAME,
};
const LENGTH: Rule = {
  likely: [
    /\b(ms|seconds|secs|minutes|time) (played|listened)$|\b(play|played|listen|listened|stream) ?(time|ms|seconds|duration)\b/,
    /\b(length|duration)/,
    /^(minutes|seconds|secs|ms|milliseconds)$/,
  ],
  unless: /\b(session|content|buffer|buffering|load|seek|pause|ad|album|playlist|query|unit)\b/,
};

const RULES = {
  logs: {
    ts: {
      likely: [
        /\b(played|listened|scrobbled|streamed|event|start|started|end|ended) ?(at|on|time|timestamp|ts|date)\b/,
        /^(ts|timestamp|time|datetime|date time|date uts|uts|utc time|when)( utc| ms| s)?$/,
        /\b(ts|timestamp|time|datetime|date|uts|created|occurred)\b/,
        / at$/,
      ],
      unless:
        /\b(inserted|added|updated|modified|ingested|emitted|loaded|registration|registered|signup|signed|birth|born|offline|release|released|zone|search|id|ids|number|count|size|bytes)\b/,
    },
    song: SONG,
    artist: ARTIST,
    length: LENGTH,
    userId: {
      likely: [
        /\b(user|listener|customer|member|account|subscriber) ?id$|^uid$/,
        /^(user|listener|customer|member)( ?name)?$/,
        /\b(anonymous|distinct|profile|pseudo) ?id$/,
      ],
    },
    sessionId: { likely: [/\bsession ?(id|key|uuid)$|^sid$/, /^((listening|play|user) )?session$/] },
    page: { likely: [/^(user )?(event|action|activity|interaction) ?(name|type)?$|^page$/, /^(type|kind|verb)$/] },
    level: { likely: [/^(level|tier|plan|subscription)( type| name| tier| level)?$/] },
  },
  songs: {
    song_id: { likely: [/\b(song|track|recording) ?id$/, /^(id|isrc|uri)$/] },
    title: SONG,
    artist_name: ARTIST,
    artist_id: { likely: [/\bartists? ?id$/] },
    duration: LENGTH,
    year: { likely: [/\byear$/] },
  },
} satisfies Record<BuiltInKind, Record<string, Rule>>;

/** The fields that are guessed, the most important first. */
export const guessedFields = (kind: BuiltInKind) => Object.keys(RULES[kind]);

/** The field without which a record is bad, and the one that names its song. */
export const KEY_FIELDS = { logs: ["ts", "song"], songs: ["song_id", "title"] } as const;

export function scoreOfName(kind: BuiltInKind, field: string, path: string): number {
  if (!path.includes(".") && plainKey(path) === plainKey(field)) return 100;
  const { likely, unless } = (RULES[kind] as Record<string, Rule>)[field]!;
  const words = wordsOfPath(path);
  const index = unless?.test(words) ? -1 : likely.findIndex((pattern) => pattern.test(words));
  return index < 0 ? 0 : likely.length - index;
}

/** Whether an object or a header with these paths seems to be a record of a kind. */
export function namesRecord(kind: BuiltInKind, paths: string[]): boolean {
  return KEY_FIELDS[kind].every((field) => paths.some((path) => scoreOfName(kind, field, path) > 0));
}

/** Whether a name says that its values are something other than the time of a play, however much they look like one. */
export const namesOtherTime = (path: string) => RULES.logs.ts.unless.test(wordsOfPath(path));
