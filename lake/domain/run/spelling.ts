/** Writes an option's name as the reader typed it. */
export type Spelling = (name: string) => string;
export const asKey: Spelling = (name) => `"${name}"`;
export const asFlag: Spelling = (name) => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

/** How a message tells its reader to set an option: by a flag, or for a lake that has a definition, in that file. */
export function adviceFor({ isDefined }: { isDefined?: boolean }) {
  return {
    option(name: string, value?: string): string {
      if (isDefined) return `"${name}: ${value ?? true}" in the definition`;
      return value === undefined ? asFlag(name) : `${asFlag(name)} ${value}`;
    },
    /** For what no flag can say. */
    inDefinition: (text: string) =>
      `"${text}" in ${isDefined ? "the definition" : "a definition, which sparkify init writes"}`,
    field: (name: string, path = "PATH") =>
      isDefined ? `"fields: { ${name}: ${path} }" in the definition` : `--field ${name}=${path}`,
  };
}
