// The loops over a column's values, in AssemblyScript: with vectors and without bounds checks they take a fraction of
// JavaScript's time. Each works on one block, in place. One that takes eight rows at a time may run past the last.
import { MEMORY_BYTES } from "./memory";

export * from "./masks.as";
export * from "./numbers.as";
export * from "./packing.as";

memory.grow((MEMORY_BYTES >> 16) + 1 - memory.size());
