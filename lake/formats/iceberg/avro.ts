import { randomBytes } from "node:crypto";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import avro from "avsc";
import { indices } from "../../lists.ts";

const typeOf = (schema: unknown) => avro.Type.forSchema(schema as avro.Schema);
const record = (name: string, fields: Record<string, unknown>) =>
  typeOf({ type: "record", name, fields: Object.entries(fields).map(([each, type]) => ({ name: each, type })) });
const SYNC = { type: "fixed", name: "Sync", size: 16 };
const HEADER = record("Header", {
  magic: { type: "fixed", name: "Magic", size: 4 },
  meta: { type: "map", values: "string" },
  sync: SYNC,
});
const BLOCK = record("Block", { count: "long", data: "bytes", sync: SYNC });

/** Avro container files of one block. The library's own encoder would leave the field ids out of the header. */
export function avroFiles<T>(schema: unknown) {
  const type = typeOf(schema);
  return {
    encode(records: T[], meta: Record<string, string>): Buffer {
      const sync = randomBytes(16);
      const header = HEADER.toBuffer({
        magic: Buffer.from("Obj\x01"),
        meta: { ...meta, "avro.schema": JSON.stringify(schema), "avro.codec": "deflate" },
        sync,
      });
      const data = deflateRawSync(Buffer.concat(records.map((each) => type.toBuffer(each))));
      return records.length ? Buffer.concat([header, BLOCK.toBuffer({ count: records.length, data, sync })]) : header;
    },
    decode(bytes: Buffer): T[] {
      const { offset } = HEADER.decode(bytes);
      if (offset === bytes.length) return [];
      const block = BLOCK.decode(bytes, offset).value as { count: number; data: Buffer };
      const data = inflateRawSync(block.data);
      let at = 0;
      return indices(block.count).map(() => {
        const decoded = type.decode(data, at);
        at = decoded.offset;
        return decoded.value as T;
      });
    },
  };
}
