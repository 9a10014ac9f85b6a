/** Printable ASCII without a backtick, and with single spaces between its words, needs only its case folded. */
const NOT_PLAIN = /[^ -_a-~]|^ | $| {2}|"/;

const QUOTES = /[`"´ʹʺʻʼ‘-‟′-‷«»‹›]/g;
const DASHES = /[\p{Dash_Punctuation}−]/gu;
const INVISIBLE = /[\p{Control}\p{Format}]/gu;

/**
 * What `--match loose` compares: text without its case, Unicode form, spacing, control characters, and
 * kinds of quotes and dashes.
 */
export function fold(text: string): string {
  if (!NOT_PLAIN.test(text)) return text.toLowerCase();
  // Quotes come first, since normalizing turns an acute accent into a space and a mark.
  // Upper case comes first for ß and ς.
  const visible = text
    .replace(/[\t-\r\x85]/g, " ")
    .replace(INVISIBLE, "")
    .replace(QUOTES, "'");
  const folded = visible.normalize("NFKC").toUpperCase().toLowerCase().normalize("NFKC");
  return folded.replace(QUOTES, "'").replace(DASHES, "-").replace(/\s+/g, " ").trim();
}
