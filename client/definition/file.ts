import { existsSync, readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { isMap, isNode, isSeq, LineCounter, parseDocument } from "yaml";
import type { Document } from "yaml";
import { decodeFile } from "../../lake/core/codecs/encoding.ts";
import { faultOfMistakes, withLines } from "../../lake/domain/definition/mistakes.ts";
import { lakeOfDefinition, parseDefinition } from "../../lake/domain/definition/parse.ts";
import type { LakeDefinition } from "../../lake/domain/definition/parse.ts";
import { codeOf, Fault, messageOf } from "../../lake/fault.ts";

/** Anchors can make a small file stand for an enormous value. */
const MAX_ALIASES = 100;

export const readText = (path: string) => decodeFile(readFileSync(path));

/** A `sparkify.yaml`, read but not yet checked. */
export class DefinitionFile {
  /** As the user named it. */
  readonly path: string;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  constructor(path: string) {
    this.path = path;
    if (!existsSync(path)) throw new Fault("usage", `There is no ${path}. Write one with sparkify init.`);
    let text: string;
    try {
      text = readText(path);
    } catch (error) {
      throw new Fault("usage", `Cannot read ${path} (${codeOf(error) ?? messageOf(error)}).`);
    }

    // The library's own messages would quote the line, which may hold anything.
    this.#document = parseDocument(text, { lineCounter: this.#lines, prettyErrors: false, merge: true });
    const [error] = [...this.#document.errors, ...this.#document.warnings];
    if (error) {
      const advice = "Check the indentation, and put quotes around a value that begins with * or has a colon.";
      throw new Fault(
        "usage",
        `${path}:${this.#lines.linePos(error.pos[0]).line}: This is not valid YAML: ${error.message.replace(/\.$/, "")}. ${advice}`,
      );
    }
  }

  /** The lake that it names, even if it has mistakes elsewhere. */
  lake(): string {
    return this.#explaining(() => lakeOfDefinition(this.#value(), this.#folder()));
  }

  definition(): LakeDefinition {
    return this.#explaining(() => parseDefinition(this.#value(), this.#folder(), readText));
  }

  /** The same failure, with the file and line of each mistake in the definition that it names. */
  explained(error: unknown): unknown {
    if (!(error instanceof Fault)) return error;
    const { kind, message } = error;
    return new Fault(
      kind,
      withLines(message, this.path, (keys) => this.#lineOf(keys)),
    );
  }

  #folder(): string {
    return dirname(resolve(this.path));
  }

  #value(): unknown {
    try {
      return this.#document.toJS({ maxAliasCount: MAX_ALIASES }) ?? {};
    } catch (error) {
      throw faultOfMistakes([
        { at: [], problem: `${messageOf(error)}. Put quotes around a value that begins with *.` },
      ]);
    }
  }

  #explaining<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw this.explained(error);
    }
  }

  /** The line of the last of these keys that the file has. A single input stands for a list of one. */
  #lineOf(keys: string[]): number {
    let node: unknown = this.#document.contents;
    let offset = 0;
    for (const key of keys) {
      if (key === "0" && !isSeq(node)) continue;
      const pair = isMap(node) ? node.items.find((item) => String(item.key) === key) : undefined;
      const marker = isSeq(node) ? node.items[Number(key)] : pair?.key;
      if (!isNode(marker)) break;
      offset = marker.range![0];
      node = pair ? pair.value : marker;
    }
    return this.#lines.linePos(offset).line;
  }
}
