/** Some or all of a file cannot be read. It is set aside as one bad record. */
export class Unreadable extends Error {
  /** The start of what is there. */
  readonly text: string;
  /** How much is lost, where that is not simply the file's size. */
  readonly bytes: number | undefined;

  constructor(message: string, { text = "", bytes }: { text?: string; bytes?: number } = {}) {
    super(message);
    this.text = text;
    this.bytes = bytes;
  }
}

/** Nothing more of the source is read. */
export class ExpandsTooFar extends Unreadable {}
