export const FORMAT_NAMES = ["hive", "iceberg", "delta"] as const;
export type FormatName = (typeof FORMAT_NAMES)[number];

/** Options and manifests leave the default out, as those from before there were others do. */
export type ChosenFormat = Exclude<FormatName, "hive"> | undefined;
export const chosen = (name: FormatName | undefined): ChosenFormat => (name === "hive" ? undefined : name);
