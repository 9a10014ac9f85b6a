// A grain divides a table by time. A query runs once for each partition, and sees that partition of each table with days.

export interface Grain {
  /** The partition that a UTC day is in, as the number of the partition's first day. */
  partitionOf(day: number): number;
}

/** By the word that `by` takes. A table without one has no partitions. */
export const GRAINS = {
  day: { partitionOf: (day) => day },
} satisfies Record<string, Grain>;

export type GrainName = keyof typeof GRAINS;
export const GRAIN_NAMES = Object.keys(GRAINS) as [GrainName, ...GrainName[]];

export const grainOf = ({ by }: { by?: GrainName }): Grain | undefined => by && GRAINS[by];
