// A dry run's diff has values of rows, which must stay out of the workflow's history. So the worker leaves it in the
// lake, and the command that asked for it takes it from there. One that nobody takes is deleted by the next commit.

import { removeEmptyTree } from "../../core/store/local/write.ts";
import { child, isS3 } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { Fault } from "../../fault.ts";
import type { Difference } from "../run/diff.ts";
import { DIFFS } from "../state/kept.ts";

export const previewKey = (runId: string) => `${DIFFS}/${runId}.json`;

/** `madeFolder` is what the dry run has had to make, where there is no lake yet. */
type Preview = Difference & { madeFolder?: string };

export async function leavePreview(lake: Store, runId: string, preview: Preview): Promise<void> {
  await lake.write(previewKey(runId), Buffer.from(JSON.stringify(preview)));
}

export async function takePreview(lake: Store, runId: string): Promise<Difference> {
  const stored = await lake.read(previewKey(runId));
  if (!stored)
    throw new Fault(
      "fatal",
      `The worker has left the diff at ${child(lake.root, previewKey(runId))}, and it is not there. --diff needs a lake that this machine can read. If another run has just committed, try again.`,
    );
  const { madeFolder, ...difference } = JSON.parse(stored.bytes.toString()) as Preview;
  // A reviewer may be allowed only to read the lake.
  await lake.remove([previewKey(runId)]).catch(() => {});
  if (madeFolder && !isS3(lake.root)) removeEmptyTree(madeFolder);
  return difference;
}
