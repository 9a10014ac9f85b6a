/** One thing that is wrong with a lake. `where` is a file's key, or a table's name. */
export interface Finding {
  kind:
    | "missing"
    | "stray"
    | "damaged"
    | "schema"
    | "rows"
    | "partition"
    | "key"
    | "reference"
    | "unfinished"
    | "metadata"
    | "foreign";
  where: string;
  problem: string;
}
