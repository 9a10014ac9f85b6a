import { pickShape, toRows } from "../../../lake/core/columns/frame.ts";
import type { Row } from "../../../lake/core/columns/frame.ts";
import { periodPath } from "../../../lake/domain/layout/paths.ts";
import { FLAT_SONGS, TABLES } from "../../../lake/domain/model/schema.ts";
import { periodsWithFiles } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";
import { readIfUseful } from "./table-rows.ts";

// `songs` lacks the artist's name by which a song is matched.
// When the extracts of the songs are lost, the plays must tell.

const MATCH_COLUMNS = pickShape(TABLES.songplays.columns, ["songplay_id", "song_id", "artist_id"]);
const PLAY_COLUMNS = pickShape(TABLES.events.columns, ["songplay_id", "song", "artist", "length"]);

export type Song = Row<typeof FLAT_SONGS> & { artist_name?: string | null };
type Match = Row<typeof MATCH_COLUMNS>;
type Play = Row<typeof PLAY_COLUMNS>;

const namesKey = (title: string | null, artist: string | null) => JSON.stringify([title, artist]);

/** What `songplays` and `events` show of how plays were matched to these songs. */
export class PlayEvidence {
  /** For each song that a play matched, what that play called it. Without `events`, the three values are null. */
  readonly played = new Map<string, Pick<Play, "song" | "artist" | "length"> & Pick<Match, "artist_id">>();

  readonly #songs: Map<string, Song>;
  readonly #titles: Set<string | null>;
  /** The lengths with which a title of these songs was played, by title and artist. */
  readonly #lengthsPlayed = new Map<string, Set<number | null>>();
  #isLengthIgnored = false;

  private constructor(songs: Map<string, Song>) {
    this.#songs = songs;
    this.#titles = new Set([...songs.values()].map((song) => song.title));
  }

  static async gather(recovery: Recovery, songs: Map<string, Song>): Promise<PlayEvidence> {
    const evidence = new PlayEvidence(songs);
    evidence.#isLengthIgnored = (recovery.manifest?.options.match ?? "exact") !== "exact";
    for (const period of periodsWithFiles(recovery)) await evidence.#readPeriod(recovery, period);
    return evidence;
  }

  /**
   * Whether some play would match the song if it had this artist's name.
   * For a song that none matched, it cannot have had that.
   */
  wouldMatch({ title, duration }: Song, artistName: string | null): boolean {
    const lengths = this.#lengthsPlayed.get(namesKey(title, artistName));
    return lengths !== undefined && (this.#isLengthIgnored || lengths.has(duration));
  }

  async #readPeriod(recovery: Recovery, period: number): Promise<void> {
    const songplays = await readIfUseful(recovery, periodPath("songplays", period), MATCH_COLUMNS, true);
    // A period without that file says nothing of its plays, unless plays without a song were left out.
    if (!songplays && !recovery.manifest?.options.matchedOnly) return;

    const matches = new Map<bigint | null, Match>();
    for await (const frame of songplays ?? []) {
      for (const match of toRows(frame)) {
        if (match.song_id === null) continue;
        matches.set(match.songplay_id, match);
        if (!this.played.has(match.song_id))
          this.played.set(match.song_id, { ...match, song: null, artist: null, length: null });
      }
    }

    const events = await readIfUseful(recovery, periodPath("events", period), PLAY_COLUMNS, true);
    for await (const frame of events ?? []) {
      for (const play of toRows(frame)) {
        if (play.songplay_id !== null) this.#addPlay(play, matches.get(play.songplay_id));
      }
    }
  }

  #addPlay(play: Play, match: Match | undefined): void {
    if (match) {
      this.played.set(match.song_id!, { ...match, ...play });
      const song = this.#songs.get(match.song_id!);
      if (song && (play.length === null || play.length !== song.duration)) this.#isLengthIgnored = true;
    }
    if (!this.#titles.has(play.song)) return;
    const key = namesKey(play.song, play.artist);
    const lengths = this.#lengthsPlayed.get(key) ?? new Set();
    this.#lengthsPlayed.set(key, lengths.add(play.length));
  }
}
