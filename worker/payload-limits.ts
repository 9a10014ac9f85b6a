import { size } from "../lake/wording.ts";

// Temporal refuses a payload over 2 MiB, and drops the text of a pending activity's failure over 4 KiB
// (`limit.blobSize.error` and `limit.mutableStateActivityFailureSize.error` in the server's settings).
// Both happen outside a step's own code, so every step's result and failure is measured here first.

/** A later step's input may hold two results. */
const MAX_RESULT_BYTES = 1_000_000;
const MAX_PENDING_FAILURE_BYTES = 3600;
const MAX_FINAL_FAILURE_BYTES = 100_000;

/** Why Temporal could not carry this result, if it could not. */
export function oversizeOf(step: string, result: unknown): string | undefined {
  const bytes = Buffer.byteLength(JSON.stringify(result) ?? "");
  if (bytes <= MAX_RESULT_BYTES) return undefined;
  return (
    `The result of the step ${step} takes ${size(bytes)}, and Temporal carries at most ${size(MAX_RESULT_BYTES)} ` +
    "from one step to the next. Give fewer or shorter options, or a larger --batch-files."
  );
}

/** Cuts out the middle, since a message begins with its cause and ends with its remedy. */
function fitted(text: string, maxBytes: number): string {
  const bytes = Buffer.from(text);
  if (bytes.length <= maxBytes) return text;
  const half = Math.max(0, Math.floor((maxBytes - " … ".length * 3) / 2));
  const start = bytes.toString("utf8", 0, half).replace(/\uFFFD+$/, "");
  const end = bytes.toString("utf8", bytes.length - half).replace(/^\uFFFD+/, "");
  return `${start} … ${end}`;
}

/** The message and stack of a failure, short enough to be kept. The stack gets the room that the message leaves. */
export function fittedFailure(message: string, stack: string | undefined, { isFinal }: { isFinal: boolean }) {
  const room = isFinal ? MAX_FINAL_FAILURE_BYTES : MAX_PENDING_FAILURE_BYTES;
  const shortMessage = fitted(message, room);
  return { message: shortMessage, stack: stack ? fitted(stack, room - Buffer.byteLength(shortMessage)) : "" };
}
