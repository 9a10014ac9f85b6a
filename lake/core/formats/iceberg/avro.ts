import { randomBytes } from "node:crypto";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import avro from "avsc";

// Avro's object container files: https://avro.apache.org/docs/1.12.0/specification/#object-container-files
// The library encodes the records. Its own container writer would leave Iceberg's field ids out of the header's schema.

const typeOf = (schema: unknown) => avro.Type.forSchema(schema as avro.Schema);

function recordType(name: string, fieldTypes: Record<string, unknown>) {
  const fields = Object.entries(fieldTypes).map(([field, type]) => ({ name: field, type }));
  return typeOf({ type: "record", name, fields });
}

const MAGIC = Buffer.from("Obj\x01");
const SYNC_MARKER = { type: "fixed", name: "Sync", size: 16 };
const HEADER = recordType("Header", {
  magic: { type: "fixed", name: "Magic", size: MAGIC.length },
  meta: { type: "map", values: "string" },
  sync: SYNC_MARKER,
});
const DATA_BLOCK = recordType("Block", { count: "long", data: "bytes", sync: SYNC_MARKER });

/** Encodes and decodes container files of one schema. Each file has all its records in one block. */
export function avroFiles<T>(schema: unknown) {
  const type = typeOf(schema);

  function encode(records: T[], metadata: Record<string, string>): Buffer {
    const sync = randomBytes(SYNC_MARKER.size);
    const meta = { ...metadata, "avro.schema": JSON.stringify(schema), "avro.codec": "deflate" };
    const header = HEADER.toBuffer({ magic: MAGIC, meta, sync });
    if (records.length === 0) return header;

    const data = deflateRawSync(Buffer.concat(records.map((record) => type.toBuffer(record))));
    return Buffer.concat([header, DATA_BLOCK.toBuffer({ count: records.length, data, sync })]);
  }

  function decode(bytes: Buffer): T[] {
    const headerEnd = HEADER.decode(bytes).offset;
    if (headerEnd === bytes.length) return [];

    const block = DATA_BLOCK.decode(bytes, headerEnd).value as { count: number; data: Buffer };
    const data = inflateRawSync(block.data);
    const records: T[] = [];
    let offset = 0;
    while (records.length < block.count) {
      const decoded = type.decode(data, offset);
      records.push(decoded.value as T);
      offset = decoded.offset;
    }
    return records;
  }

  return { encode, decode };
}
