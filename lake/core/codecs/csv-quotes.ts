// A quoted cell is written in one of two ways, and no file says which.
//
// - RFC 4180 doubles a quote, and leaves a backslash alone.
// - Spark puts a backslash before each quote and each backslash (univocity's `CsvWriter.appendQuoted`).
//   By default it quotes only the cells that need it, and outside quotes it escapes nothing.
//
// This file tells the two apart, and deals with Spark's escaped backslashes, which Papa Parse does not know.

export type Quoting = "rfc" | "spark";

export interface Delimiters {
  separator: string;
  newline: "\n" | "\r";
}

/** Stands for an escaped backslash, and is as long. No byte is such a character. */
const BACKSLASH = "\u0100\u0100";
/** The two ways are compared on this much text. */
const SAMPLE_BYTES = 64 * 1024;

/** Where each quoted cell begins and ends, if the text is Spark's. The text begins with a row. */
function* quotedCells(text: string, { separator, newline }: Delimiters): Generator<[start: number, end: number]> {
  const special = /["\\]/g;
  function endOf(start: number): number {
    // Each of these but the closing quote makes a pair with the next character.
    for (special.lastIndex = start + 1; special.test(text); special.lastIndex++) {
      const next = special.lastIndex;
      if (text[next - 1] === '"' && text[next] !== '"') return next;
    }
    return text.length;
  }

  for (let start = text.indexOf('"'); start >= 0;) {
    const beginsCell = start === 0 || text[start - 1] === newline || text.endsWith(separator, start);
    const end = beginsCell ? endOf(start) : start + 1;
    if (beginsCell) yield [start, end];
    start = text.indexOf('"', end);
  }
}

/** Hides the escaped backslashes in Spark's text. The cells that are cut from it then go through `withBackslashes`. */
export function withoutBackslashes(text: string, delimiters: Delimiters): string {
  let result = "";
  let done = 0;
  for (const [start, end] of quotedCells(text, delimiters)) {
    result += text.slice(done, start) + text.slice(start, end).replaceAll("\\\\", BACKSLASH);
    done = end;
  }
  return result + text.slice(done);
}

export const withBackslashes = (cell: string) => cell.replaceAll(BACKSLASH, "\\");

/** Judges one file by all that it has been shown of it. */
export class QuotingJudge {
  readonly #delimiters: Delimiters;
  readonly #faultsIn: (rows: string, quoting: Quoting) => number;

  /** Set once one way has cut some rows better than the other. */
  #proven: Quoting | undefined;
  #doubledQuotes = 0;
  #isUnlikeSpark = false;

  /** `faultsIn` counts the rows that are malformed if they are read in one way. */
  constructor(delimiters: Delimiters, faultsIn: (rows: string, quoting: Quoting) => number) {
    this.#delimiters = delimiters;
    this.#faultsIn = faultsIn;
  }

  get isProven(): boolean {
    return this.#proven !== undefined;
  }

  /**
   * How to read a block, and the start of its first row. Without proof it is Spark's, unless something is unlike Spark.
   */
  quotingOf(rowStart: string, block: Buffer): Quoting {
    if (this.#proven) return this.#proven;
    const has = (sign: string) => block.includes(sign) || (rowStart + block.toString("latin1", 0, 1)).includes(sign);
    const hasSigns = this.#isUnlikeSpark ? has('\\"') : has("\\") || has('""');
    if (!hasSigns) return "rfc";

    const text = rowStart + block.toString("latin1");
    const disputed = this.#noteSigns(text);
    if (disputed !== undefined) this.#proven = this.#betterFor(text, disputed);
    return this.#proven ?? (this.#isUnlikeSpark ? "rfc" : "spark");
  }

  /** Returns the start of the first row whose cells the two ways cut differently, if there is one. */
  #noteSigns(text: string): number | undefined {
    const { newline } = this.#delimiters;
    const mayDispute = text.includes('\\"');
    let disputed: number | undefined;
    let rowStart = 0;
    let done = 0;
    for (const [start, end] of quotedCells(text, this.#delimiters)) {
      const lineEnd = text.slice(done, start).lastIndexOf(newline);
      if (lineEnd >= 0) rowStart = done + lineEnd + 1;
      done = end;

      const content = text.slice(start + 1, end - 1);
      const pairs: string[] = text.slice(start + 1, end).match(/\\[^]|""/g) ?? [];
      if (pairs.includes('\\"')) disputed ??= rowStart;
      if (pairs.includes('""')) this.#doubledQuotes++;
      // The text may end inside its last cell.
      if (end < text.length && !this.#isLikeSpark(content, pairs)) this.#isUnlikeSpark = true;
      if (disputed === undefined ? this.#isUnlikeSpark && !mayDispute : end > disputed + SAMPLE_BYTES) break;
    }
    if (text[text.indexOf("\n") - 1] === "\r") this.#isUnlikeSpark = true;
    return disputed;
  }

  #isLikeSpark(content: string, pairs: string[]): boolean {
    const needsQuotes = content === "" || /["\r\n]/.test(content) || content.includes(this.#delimiters.separator);
    const isNetworkPath = /^\\\\\w/.test(content);
    return needsQuotes && !isNetworkPath && pairs.every((pair) => pair === '\\"' || pair === "\\\\");
  }

  #betterFor(text: string, rowStart: number): Quoting | undefined {
    const end = text.indexOf(this.#delimiters.newline, rowStart + SAMPLE_BYTES) + 1;
    const sample = text.slice(rowStart, end || text.length);
    const asRfc = this.#faultsIn(sample, "rfc");
    const asSpark = this.#faultsIn(sample, "spark") + this.#doubledQuotes;
    if (asRfc === asSpark) return undefined;
    return asSpark < asRfc ? "spark" : "rfc";
  }
}
