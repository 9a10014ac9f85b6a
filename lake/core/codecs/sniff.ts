/* oxlint-disable no-control-regex */

export const isGzip = (head: Buffer) => head[0] === 0x1f && head[1] === 0x8b;
export const isZip = (head: Buffer) => head[0] === 0x50 && head[1] === 0x4b && (head[2] === 3 || head[2] === 5);

export const isParquet = (head: Buffer) => head.toString("latin1", 0, 4) === "PAR1";
export const isTar = (head: Buffer) => /^ustar[\0 ]/.test(head.toString("latin1", 257, 263));
export const isZlib = (head: Buffer) => head[0] === 0x78 && [0x01, 0x5e, 0x9c, 0xda].includes(head[1]!);
export const isBzip2 = (head: Buffer) => /^BZh[1-9](1AY&SY|\x17rE8P\x90)/.test(head.toString("latin1", 0, 10));
export const isSkippableFrame = (head: Buffer) => head.length >= 8 && head.readUInt32LE() >>> 4 === 0x184d2a5;
export const isZstandard = (head: Buffer) =>
  (head.length >= 4 && head.readUInt32LE() === 0xfd2fb528) || isSkippableFrame(head);

/** Hadoop's default is 256 KiB. */
export const MAX_HADOOP_BLOCK_BYTES = 64 * 2 ** 20;

/** It has no mark, only two lengths that fit each other. UTF-16 and UTF-32 have a zero where its data begins. */
export function isHadoopBlock(head: Buffer): boolean {
  if (head.length === 4 || head.length === 8) return head.every((byte) => byte === 0);
  if (head.length < 9 || head[8] === 0) return false;
  const unpacked = head.readUInt32BE(0);
  const packed = head.readUInt32BE(4);
  return unpacked > 0 && unpacked <= MAX_HADOOP_BLOCK_BYTES && packed > 0 && packed <= 2 * unpacked + 64;
}

export const LACKS_COLUMNS = "without the columns that are needed (if they have other names, sparkify init finds them)";
const UNPACK = "unpack it, or use gzip, bzip2 or Zstandard";

const SAVE_AS_CSV = "save the sheet as CSV";

const BINARY: [RegExp, string][] = [
  [/^PARE/, "an encrypted Parquet file"],
  [/^Obj\x01/, "an Avro file"],
  [/^\xd0\xcf\x11\xe0/, `an older Office file, such as an Excel workbook: ${SAVE_AS_CSV}`],
  [/^%PDF-/, "a PDF document"],
  [/^\xfd7zXZ/, `xz-compressed: ${UNPACK}`],
  [/^\x04\x22\x4d\x18/, `in LZ4's own frames, not Hadoop's: ${UNPACK}`],
  [/^(\xff\x06\0\0sNaPpY|\x82SNAPPY)/, `in Snappy's own frames, not Hadoop's: ${UNPACK}`],
  [/^\x89LZO/, `LZO-compressed: ${UNPACK}`],
  [/^Rar!/, `a RAR archive: ${UNPACK}`],
  [/^7z\xbc\xaf/, `a 7-Zip archive: ${UNPACK}`],
  [/^(\xff\xfe\0\0|\0\0\xfe\xff)/, "UTF-32 text: save it as UTF-8"],
];

const TEXT: [RegExp, string][] = [
  [/^version https:\/\/git-lfs/, "a Git LFS pointer: fetch the file itself with git lfs pull"],
  [
    /^(<\?xml[^>]*>\s*)?(<!--[^]*?-->\s*)?<(!doctype html|html|head|body)/i,
    "an HTML page, perhaps an error saved in place of a download",
  ],
  [/^<[?a-z]/i, "an XML document, perhaps an error saved in place of a download"],
  [/[\x00-\x08]/, "binary data"],
];

export const beginsAsJson = (head: Buffer) => /^(\xef\xbb\xbf)?\s*[{[]\s*["{]/.test(head.toString("latin1", 0, 4096));

/** One stray line at the top must not cost the records below it. */
export const hasLineOfJson = (text: string) => /(^|\n)(\xef\xbb\xbf)?\0*\s*\[?\{\s*"/.test(text);

/** Names what a file is when it is plainly neither JSON nor CSV. */
export function foreignFormat(head: Buffer): string | undefined {
  const text = head.toString("latin1", 0, 4096);
  if (/^\s*[{[]\s*["{]/.test(text)) return undefined;
  const binary = BINARY.find(([pattern]) => pattern.test(text));
  if (binary || hasLineOfJson(text)) return binary?.[1];
  const trimmed = text.replace(/^(\xef\xbb\xbf)?\s*/, "");
  return TEXT.find(([pattern]) => pattern.test(trimmed))?.[1];
}

/** Names what a zip archive is, by its entries, if it is a workbook. */
export function workbookFormat(entries: string[]): string | undefined {
  if (entries.some((name) => /^xl\/workbook\.(xml|bin)$/.test(name))) return `an Excel workbook: ${SAVE_AS_CSV}`;
  const isOpenDocument = entries.includes("mimetype") && entries.includes("content.xml");
  return isOpenDocument ? `an OpenDocument file, such as a spreadsheet: ${SAVE_AS_CSV}` : undefined;
}

/** The size of the file that a Git LFS pointer stands for. */
export function sizeInPointer(head: Buffer): number | undefined {
  const size = /^version https:\/\/git-lfs[^]*\nsize (\d{1,15})/.exec(head.toString("latin1", 0, 1024))?.[1];
  return size === undefined ? undefined : Number(size);
}
