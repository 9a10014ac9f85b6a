export const isGzip = (head: Buffer) => head[0] === 0x1f && head[1] === 0x8b;
export const isZip = (head: Buffer) => head[0] === 0x50 && head[1] === 0x4b && (head[2] === 3 || head[2] === 5);

const UNPACK = "unpack it, or use gzip or zip";

/* oxlint-disable no-control-regex */
const BINARY: [RegExp, string][] = [
  [/^PAR1/, "a Parquet file"],
  [/^Obj\x01/, "an Avro file"],
  [/^%PDF-/, "a PDF document"],
  [/^\x28\xb5\x2f\xfd/, `Zstandard-compressed: ${UNPACK}`],
  [/^BZh\d1AY/, `bzip2-compressed: ${UNPACK}`],
  [/^\xfd7zXZ/, `xz-compressed: ${UNPACK}`],
  [/^7z\xbc\xaf/, `a 7-Zip archive: ${UNPACK}`],
  [/^[^]{257}ustar[\0 ]/, `a tar archive: ${UNPACK}`],
  [/^PK[\x03\x05]/, "a zip archive inside another archive: unpack the outer one"],
  [/^\x1f\x8b/, "compressed twice: unpack it once"],
  [/^(\xff\xfe\0\0|\0\0\xfe\xff)/, "UTF-32 text: save it as UTF-8"],
];

const TEXT: [RegExp, string][] = [
  [/^version https:\/\/git-lfs/, "a Git LFS pointer: fetch the file itself with git lfs pull"],
  [
    /^(<\?xml[^>]*>\s*)?(<!--[^]*?-->\s*)?<(!doctype html|html|head|body)/i,
    "an HTML page, perhaps an error saved in place of a download",
  ],
  [/^<[?\w]/, "an XML document, perhaps an error saved in place of a download"],
  [/^(sep=.\r?\n)?"?[\w -]*"?([,;\t|]"?[\w -]+"?){2,}(\r?\n|$)/, "a CSV table: convert it to JSON"],
  [/[\x00-\x08]/, "binary data"],
];

/** Names what a file is when it is plainly not JSON. */
export function foreignFormat(head: Buffer): string | undefined {
  const text = head.toString("latin1", 0, 4096);
  if (/^\s*[{[]\s*["{]/.test(text)) return undefined;
  const binary = BINARY.find(([pattern]) => pattern.test(text));
  // One stray line at the top must not cost the records below it.
  if (binary || /(^|\n)(\xef\xbb\xbf)?\0*\s*\[?\{\s*"/.test(text)) return binary?.[1];
  const trimmed = text.replace(/^(\xef\xbb\xbf)?\s*/, "");
  return TEXT.find(([pattern]) => pattern.test(trimmed))?.[1];
}

/** The size of the file that a Git LFS pointer stands for. */
export function sizeInPointer(head: Buffer): number | undefined {
  const size = /^version https:\/\/git-lfs[^]*\nsize (\d{1,15})/.exec(head.toString("latin1", 0, 1024))?.[1];
  return size === undefined ? undefined : Number(size);
}
