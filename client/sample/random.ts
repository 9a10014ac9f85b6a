/** A small seeded generator: a Weyl sequence through a 32-bit mixer. Each `stream` of a seed is independent. */
export function randomSource(seed: number, stream: number) {
  const mix = (value: number) => {
    value = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
    value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
    return (value ^ (value >>> 15)) >>> 0;
  };
  let state = mix(mix(seed + 1) ^ mix(stream + 0x5bd1));
  function next(): number {
    state = (state + 0x9e3779b9) | 0;
    return mix(state) / 2 ** 32;
  }
  const below = (bound: number) => Math.floor(next() * bound);
  return {
    next,
    below,
    pick: <T>(items: ArrayLike<T>): T => items[below(items.length)]!,
    /** Favours low numbers, as listening favours a few songs. */
    skewed: (bound: number) => Math.floor(next() ** 2.5 * bound),
  };
}

export type Random = ReturnType<typeof randomSource>;
