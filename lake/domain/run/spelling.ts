/** Writes an option's name as the reader typed it. */
export type Spelling = (name: string) => string;
export const asKey: Spelling = (name) => `"${name}"`;
export const asFlag: Spelling = (name) => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
