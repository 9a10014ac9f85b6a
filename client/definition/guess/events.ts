import { isAmongPages, OTHER_PAGES } from "../../../lake/domain/input/pages.ts";
import { PLAY_PAGE } from "../../../lake/domain/model/records.ts";
import { groupBy } from "../../../lake/lists.ts";
import { scoreOfName, wordsOf, wordsOfPath } from "./names.ts";
import { valuesByPath } from "./records.ts";
import type { FlatRecord, Scalar } from "./records.ts";

// Finds the fields that tell plays from other events. A wrong guess would lose plays, so a field's name and its values
// must agree, or every one of its values must be a word that is known here.

/** A field, and which of its values are plays. Each value has the number of the records with a song that have it. */
export interface Telling {
  path: string;
  plays: Map<string, number>;
  others: Map<string, number>;
}

const MUSIC = /^(songs?|tracks?|music|audio)( (song|track))?$/;
const NO_MUSIC = /\b(videos?|podcasts?|episodes?|audiobooks?|ads?|advert|advertisement)\b/;
const REACTION =
  /\b(paused?|resumed?|skip|skipped|(un|dis)?liked?|loved?|favou?rited?|thumbs|shared?|seek|seeked|rated?)\b/;
/** These are no plays beside an event that is one. Alone they may say where a play came from, such as a search. */
const SIDE_EVENT =
  /\b(buffer\w*|error|failed|interrupted|heartbeat|progress|add|added|removed?|saved?|queued?|search|preview|lyrics?)\b/;

const PLAYED = /\b((song|track|auto|re)?play(ed|back)?|listen(ed)?|scrobbled?|stream(ed)?)\b/;
const STARTED = /\b(start|started|begin|began)\b/;
const ENDED = /\b(end|ended|complete|completed|finish|finished|stop|stopped)\b/;

/** One listen may give an event of each of these stages, so only the first stage that a sample has is a play. */
const STAGES: ((words: string) => boolean)[] = [
  (words) => PLAYED.test(words) && !STARTED.test(words) && !ENDED.test(words),
  (words) => STARTED.test(words),
  (words) => ENDED.test(words),
  (words) => /\bplaying\b/.test(words),
];

/** A field with such a name says something about a play, such as that it ended with a skip. */
const ABOUT_A_PLAY =
  /\b(reason|cause|end|ended|start|source|context|origin|referrer|previous|next|last|device|platform|app|genre|song|title|artist|album|playlist)\b/;
const NAMES_A_SORT = /\b(type|kind|category|format|media|content)$/;
const TRUE = /^(true|1|yes|y)$/i;

const has = (pattern: RegExp) => (value: string) => pattern.test(wordsOf(value));
const isOtherEvent = (value: string) =>
  has(NO_MUSIC)(value) || has(REACTION)(value) || isAmongPages(value, OTHER_PAGES);
const mayBePlay = (value: string) => !isOtherEvent(value) && !has(SIDE_EVENT)(value);
const isKnown = (value: string) =>
  !mayBePlay(value) || has(MUSIC)(value) || STAGES.some((isOfStage) => isOfStage(wordsOf(value)));

function ofFirstStage(values: string[]): string[] | undefined {
  const candidates = values.filter(mayBePlay);
  const stages = STAGES.map((isOfStage) => candidates.filter((value) => isOfStage(wordsOf(value))));
  return stages.find((ofStage) => ofStage.length > 0);
}

function telling(path: string, values: Scalar[], isPlay: (value: string) => boolean): Telling {
  const counts = [...groupBy(values, String)].map(([value, equal]) => [value, equal.length] as const);
  return {
    path,
    plays: new Map(counts.filter(([value]) => isPlay(value))),
    others: new Map(counts.filter(([value]) => !isPlay(value))),
  };
}

const distinct = (values: Scalar[]) => [...new Set(values.map(String))];

/** The values of a field that is named as a page which are plays. Undefined if they do not tell. */
function playPagesAmong(pages: string[]): string[] | undefined {
  const usual = pages.filter((page) => isAmongPages(page, [PLAY_PAGE]));
  if (usual.length > 0) return usual;
  if (pages.every(isOtherEvent)) return [];
  return ofFirstStage(pages) ?? (pages.length === 1 ? pages : undefined);
}

/** The field that serves as `page`, among records that each name a song. */
export function findPage(withSong: FlatRecord[]): Telling | undefined {
  const scoreOf = (path: string) => scoreOfName("logs", "page", path);
  const named = [...valuesByPath(withSong)].filter(([path]) => scoreOf(path) > 0);
  const found = named
    .sort(([a], [b]) => scoreOf(b) - scoreOf(a))
    .flatMap(([path, values]) => {
      const plays = playPagesAmong(distinct(values));
      return plays ? telling(path, values, (value) => plays.includes(value)) : [];
    });
  const isUsual = ({ plays }: Telling) => [...plays.keys()].some((page) => isAmongPages(page, [PLAY_PAGE]));
  return found.find(isUsual) ?? found.find(({ others }) => others.size > 0) ?? found[0];
}

/** The values of any other field that mark a record as no play. */
function otherEventsAmong(path: string, values: string[]): string[] {
  const name = wordsOfPath(path);
  if (NO_MUSIC.test(name) && /^(is )?\w+$/.test(name) && values.length <= 2)
    return values.filter((value) => TRUE.test(value));
  if (ABOUT_A_PLAY.test(name)) return [];

  const isWords = values.every(isKnown) && values.some(mayBePlay);
  const plays = isWords ? ofFirstStage(values) : undefined;
  if (plays) return values.filter((value) => !plays.includes(value) && !has(MUSIC)(value));
  if (scoreOfName("logs", "page", path) > 0) return values.filter(isOtherEvent);
  return isWords || NAMES_A_SORT.test(name) ? values.filter(has(NO_MUSIC)) : [];
}

/** The fields, but for those that are `taken`, by which some of these records are no plays. */
export function findFilters(plays: FlatRecord[], taken: string[]): Telling[] {
  return [...valuesByPath(plays)].flatMap(([path, values]) => {
    const others = taken.includes(path) ? [] : otherEventsAmong(path, distinct(values));
    return others.length > 0 ? telling(path, values, (value) => !others.includes(value)) : [];
  });
}

/** A field that marks plays as skipped. Such a song may have been heard almost to its end, so they stay plays. */
export function findSkips(records: FlatRecord[]): Telling | undefined {
  const found = [...valuesByPath(records)]
    .filter(([path]) => /^((is|was) )?skip(ped)?$/.test(wordsOfPath(path)))
    .map(([path, values]) => telling(path, values, (value) => !TRUE.test(value)));
  return found.find(({ others }) => others.size > 0);
}
