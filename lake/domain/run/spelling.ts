import type { DefinedBy } from "./defined-by.ts";

/** Writes an option's name as the reader typed it. */
export type Spelling = (name: string) => string;
export const asKey: Spelling = (name) => `"${name}"`;
export const asFlag: Spelling = (name) => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

/** How a message tells its reader to change the lake's definition. */
interface Advice {
  /** The name of an option. */
  name: Spelling;
  option(name: string, value?: string): string;
  field(name: string, path?: string): string;
  /** For what no flag can say. */
  inDefinition(text: string): string;
}

const ADVICE: Record<DefinedBy, Advice> = {
  flags: {
    name: asFlag,
    option: (name, value) => (value === undefined ? asFlag(name) : `${asFlag(name)} ${value}`),
    field: (name, path = "PATH") => `--field ${name}=${path}`,
    inDefinition: (text) => `"${text}" in a definition, which sparkify init writes`,
  },
  file: {
    name: (name) => name,
    option: (name, value = "true") => `"${name}: ${value}" in the definition`,
    field: (name, path = "PATH") => `"fields: { ${name}: ${path} }" in the definition`,
    inDefinition: (text) => `"${text}" in the definition`,
  },
};

export const adviceFor = ({ definedBy }: { definedBy: DefinedBy }) => ADVICE[definedBy];
