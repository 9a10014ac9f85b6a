import { setFlagsFromString } from "node:v8";

const MEBIBYTE = 2 ** 20;
/** How much of its memory a thread may fill before its heap is collected in full. */
const SHARE_BEFORE_COLLECTING = 0.2;

/**
 * Steps make gigabytes of short-lived buffers beside a heap of 20 MB, which V8 would collect in full after every few
 * megabytes of them. This is our one setting of V8. It holds for every thread that the process starts from now on, so
 * the API leaves it alone.
 */
export function collectLessOften(memoryOfThread: number): void {
  setFlagsFromString(`--initial-old-space-size=${Math.floor((memoryOfThread * SHARE_BEFORE_COLLECTING) / MEBIBYTE)}`);
}
