import { Fault } from "./fault.ts";
import { shellWord } from "./wording.ts";

export const repairCommand = (root: string) => `sparkify repair --lake ${shellWord(root)}`;

/** Something that the lake needs is gone or altered. Repair is the one remedy that cannot lose a row. */
export class Damage extends Fault {
  constructor(root: string, finding: string) {
    super("fatal", `${finding} Mend the lake with: ${repairCommand(root)}`);
  }
}

/** For a caller that can do without what it reads. Any other failure, such as a lost connection, still counts. */
export function unlessDamaged<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => (error instanceof Damage ? undefined : Promise.reject(error)));
}
