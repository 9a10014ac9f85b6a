// The column kernel's memory, in bytes. Both the kernel and its caller compile this file.

/** A column passes through in blocks that stay in the processor's cache. */
export const BLOCK_ROWS = 8192;
/** The block's values, of four or eight bytes. The compiler's own static data lies below. */
export const VALUES = 1024;
/** One bit for each of them. */
export const BITS = VALUES + 8 * BLOCK_ROWS;
/** Their encoding for Parquet, which at the worst is four bytes a value and a header for every eight. */
export const PACKED = BITS + BLOCK_ROWS / 8;
export const MEMORY_BYTES = PACKED + 5 * BLOCK_ROWS;
