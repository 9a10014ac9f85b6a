import { indices } from "../../lists.ts";
import type { Fields } from "../model/fields.ts";
import { extraMember } from "./extra.ts";
import type { ExtraFields } from "./extra.ts";
import { JsonKernel } from "./kernel/kernel.ts";
import { MAX_ROWS, MAX_TOKENS, PLAIN_INTEGER } from "./kernel/memory.ts";
import { hasValue, isPlayPage, namesSong } from "./pages.ts";
import { isUsableTime } from "./times.ts";
import type { Token } from "./values.ts";

/**
 * What a token of `page` or `song` says about whether its record is a play.
 * A page that says nothing leaves it to the song.
 */
const SAYS = { nothing: 0, notPlay: 1, play: 2 };

interface Listeners {
  /** Converts a token, and says whether its column can hold it. */
  convert(id: number, place: number, token: Token): boolean;
  onOtherPage(page: string): void;
}

/**
 * What is known of each of the kernel's tokens, by its id. A token is one spelling of one field's value, so this work
 * is done once for each distinct value, and a batch of records then needs only lookups.
 */
export class TokenTable {
  readonly #fields: Fields;
  readonly #extras: ExtraFields;
  readonly #kernel: JsonKernel;
  readonly #listeners: Listeners;

  readonly #isBad = new Uint8Array(MAX_TOKENS);
  readonly #says = new Uint8Array(MAX_TOKENS);
  /** For a field that `--keep-fields` keeps, the token as a member of `extra`. */
  readonly #extraMembers: (string | undefined)[] = [];
  #hasBadValue = false;

  readonly #allPlaces: number[];
  /** The fields without which a record is bad. */
  readonly #requiredPlaces: number[];
  readonly #badRecords = new Uint8Array(MAX_ROWS);

  constructor(fields: Fields, extras: ExtraFields, kernel: JsonKernel, listeners: Listeners) {
    this.#fields = fields;
    this.#extras = extras;
    this.#kernel = kernel;
    this.#listeners = listeners;
    this.#allPlaces = indices(fields.names.length);
    this.defineAbsent([]);
    this.#requiredPlaces = this.#allPlaces.filter((place) => this.#isBad[place]);
  }

  /**
   * The token whose id is a field's place stands for that field being absent.
   * Its value may come from the file's folders.
   */
  defineAbsent(folderTokens: Token[]): void {
    for (const place of this.#allPlaces) this.define(place, place, folderTokens[place]);
  }

  /** Call this when the kernel has forgotten its tokens. */
  reset(folderTokens: Token[]): void {
    this.#hasBadValue = false;
    this.defineAbsent(folderTokens);
  }

  define(id: number, place: number, token: Token): void {
    const { names, places } = this.#fields;
    if (place >= names.length) {
      this.#extraMembers[id] = extraMember(this.#extras.keyAt(place), token!);
      return;
    }

    const isGood = this.#listeners.convert(id, place, token);
    this.#isBad[id] = Number(!isGood);
    if (!isGood && token !== undefined) this.#hasBadValue = true;

    if (place === places.song) this.#says[id] = namesSong(token) ? SAYS.play : SAYS.notPlay;
    if (place === places.page) this.#says[id] = this.#readPage(token);
  }

  #readPage(page: Token): number {
    if (!hasValue(page)) return SAYS.nothing;
    if (isPlayPage(page!, this.#fields.playPages)) return SAYS.play;
    this.#listeners.onOtherPage(page!);
    return SAYS.notPlay;
  }

  /** For each record of the kernel's last batch, 1 if it has a bad value. The result is valid until the next call. */
  findBadRecords(records: number): Uint8Array {
    const badRecords = this.#badRecords.fill(0, 0, records);
    const isBad = this.#isBad;
    const times = this.#kernel.numbers;
    // Until a bad value has been met, only an absent field can be at fault.
    const places = this.#hasBadValue ? this.#allPlaces : this.#requiredPlaces;
    for (const place of places) {
      const ids = this.#kernel.ids[place]!;
      for (let record = 0; record < records; record++) {
        const id = ids[record]!;
        if (id === PLAIN_INTEGER ? !isUsableTime(times[record]!) : isBad[id]) badRecords[record] = 1;
      }
    }
    return badRecords;
  }

  /** How many of the first `count` wanted records are plays. */
  countPlays(count: number): number {
    const { ids, wanted } = this.#kernel;
    const pages = ids[this.#fields.places.page];
    const songs = ids[this.#fields.places.song];
    if (!pages || !songs) return 0;

    const says = this.#says;
    let plays = 0;
    for (let i = 0; i < count; i++) {
      const record = wanted[i]!;
      const verdict = says[pages[record]!] || says[songs[record]!];
      if (verdict === SAYS.play) plays++;
    }
    return plays;
  }

  /** Returns a function that gives the members of `extra` for a record of the kernel's last batch. */
  extraMembersOfBatch(): (record: number) => string[] {
    const idsByPlace = this.#extras.places().map((place) => this.#kernel.ids[place]!);
    return (record) => idsByPlace.flatMap((ids) => this.#extraMembers[ids[record]!] ?? []);
  }
}
