import { isAlias, isMap, isNode, isScalar, isSeq, visit } from "yaml";
import type { Alias, Document, Node, Scalar, YAMLMap } from "yaml";
import type { Keys } from "../../lake/domain/definition/mistakes.ts";
import { size } from "../../lake/wording.ts";

// Turns a YAML document into plain values, in time and memory that are bounded. The library's own conversion
// takes a time that grows with the square of the keys and of the aliases, follows an alias round in a circle, and
// does not count empty lists.

/** What is wrong at an offset of the file, in whole sentences. */
export class YamlMistake extends Error {
  readonly offset: number;

  constructor(node: unknown, problem: string) {
    super(problem);
    this.offset = (isNode(node) && node.range?.[0]) || 0;
  }
}

/** Gives a scalar's value. An alias makes one scalar stand at several places. */
export type ScalarReader = (scalar: Scalar, at: Keys) => unknown;

export const TOO_DEEP = "This is nested too deeply to be part of a definition.";
/** A definition has six levels, and each merge or alias adds one. */
const MAX_DEPTH = 200;

function targetsOfAliases(document: Document): Map<Alias, Node> {
  const anchors = new Map<string, Node>();
  const targets = new Map<Alias, Node>();
  visit(document, {
    Node(_, node, ancestors) {
      if (ancestors.length > MAX_DEPTH) throw new YamlMistake(node, TOO_DEEP);
      if (node.anchor) anchors.set(node.anchor, node);
      if (!isAlias(node)) return;
      const target = anchors.get(node.source);
      if (!target)
        throw new YamlMistake(node, "No anchor comes before this alias. Put quotes around a value that begins with *.");
      if (ancestors.includes(target))
        throw new YamlMistake(
          node,
          `The alias *${node.source} is inside the value that it stands for. Write out what is meant.`,
        );
      targets.set(node, target);
    },
  });
  return targets;
}

/** With each alias written out, the result has about `maxBytes` at most. */
export function plainValueOf(document: Document, maxBytes: number, readScalar: ScalarReader): unknown {
  const targets = targetsOfAliases(document);
  let bytes = 0;

  function resolve(written: unknown): unknown {
    const node = isAlias(written) ? targets.get(written) : written;
    bytes += 1 + (isScalar(node) ? (node.source?.length ?? 0) : 0);
    if (bytes <= maxBytes) return node;
    const problem = `With each alias written out, the definition is larger than ${size(maxBytes)}. Use fewer aliases.`;
    throw new YamlMistake(written, problem);
  }

  /** A key of the mapping itself beats a merged one, and an earlier merge beats a later one. */
  function entriesOf(map: YAMLMap, at: Keys, depth: number): Map<string, unknown> {
    const entries = new Map<string, unknown>();
    const ownKeys = new Set<string>();
    for (const pair of map.items) {
      const key = resolve(pair.key);
      if (!isScalar(key)) throw new YamlMistake(pair.key, "A key must be a name.");
      const name = key.source ?? "";
      // The library has a symbol for the key <<.
      if (typeof key.value === "symbol") {
        const merged = [valueOf(pair.value, at, depth + 1, { isMerged: true })].flat() as object[];
        for (const [each, value] of merged.flatMap(Object.entries)) if (!entries.has(each)) entries.set(each, value);
      } else if (ownKeys.has(name)) {
        throw new YamlMistake(pair.key, "This is not valid YAML: Map keys must be unique. Give this key once.");
      } else {
        ownKeys.add(name);
        entries.set(name, valueOf(pair.value, [...at, name], depth + 1));
      }
    }
    return entries;
  }

  function valueOf(written: unknown, at: Keys, depth: number, { isMerged = false } = {}): unknown {
    if (depth > MAX_DEPTH) throw new YamlMistake(written, TOO_DEEP);
    const node = resolve(written);
    if (isMap(node)) return Object.fromEntries(entriesOf(node, at, depth));
    if (isSeq(node))
      return node.items.map((item, index) => valueOf(item, isMerged ? at : [...at, index], depth + 1, { isMerged }));
    if (isMerged) throw new YamlMistake(written, "<< takes a mapping, or a list of mappings.");
    return isScalar(node) ? readScalar(node, at) : null;
  }

  return valueOf(document.contents, [], 0);
}
