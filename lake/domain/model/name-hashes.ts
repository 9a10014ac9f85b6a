import { crc32 } from "node:zlib";
import type { TextColumn } from "../../core/columns/frame.ts";
import { sum } from "../../lists.ts";
import { fold } from "./fold.ts";
import { repairText } from "./garbled-text.ts";
import { foldAll, onceEach, repairAll } from "./match.ts";

// Of the repaired and folded text, so that one hash serves every way of matching. Lake format 2 did not fold it.
const textHash = (text: string | null) => crc32(fold(repairText(text ?? ""))) | 0;
const unfoldedHash = (text: string | null) => crc32(repairText(text ?? "")) | 0;
const foldedHash = (text: string | null) => crc32(fold(text ?? "")) | 0;
const combined = (title: number, artist: number) => (Math.imul(title, 0x9e3779b1) + artist) | 0;

/** Any play that could match a song has one of these. */
export function nameHashes(title: string | null, artist: string | null): number[] {
  return [textHash, unfoldedHash, foldedHash].map((hash) => combined(hash(title), hash(artist)));
}

/**
 * For each row, the hash of its title and artist, folded and not repaired.
 * A play matches a song only if theirs are equal.
 */
export function songNameHashes(title: TextColumn, artist: TextColumn): Int32Array {
  const titles = title.values.map(foldedHash);
  const artists = artist.values.map(foldedHash);
  return title.codes.map((code, row) => combined(titles[code] ?? 0, artists[artist.codes[row]!] ?? 0));
}

/** The `textHash` of each value. The match has repaired and folded them already. */
const hashesOf = onceEach((values) => new Int32Array(foldAll(repairAll(values)).map((text) => crc32(text))));

/** Gathers the hashes of the titles and artists that some plays name. */
export function playedNames() {
  const found: Int32Array[] = [];
  return {
    add({ song, artist }: { song: TextColumn; artist: TextColumn }): void {
      const titles = hashesOf(song.values);
      const artists = hashesOf(artist.values);
      // Most titles have one artist, so this leaves few repeats to sort.
      const lastArtist = new Int32Array(titles.length).fill(-1);
      const hashes = new Int32Array(song.codes.length);
      let length = 0;
      for (let i = 0; i < hashes.length; i++) {
        const title = song.codes[i]!;
        const by = artist.codes[i]!;
        if (title < 0 || by < 0 || lastArtist[title] === by) continue;
        lastArtist[title] = by;
        hashes[length++] = combined(titles[title]!, artists[by]!);
      }
      found.push(hashes.slice(0, length));
    },
    sorted(): Float64Array {
      const all = new Int32Array(sum(found, ({ length }) => length));
      let filled = 0;
      for (const hashes of found) {
        all.set(hashes, filled);
        filled += hashes.length;
      }
      all.sort();
      return new Float64Array(all.filter((hash, i) => i === 0 || hash !== all[i - 1]));
    },
  };
}
