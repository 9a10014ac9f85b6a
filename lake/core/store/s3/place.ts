import { child, splitLocation } from "../location.ts";
import { connect, forget, redirect } from "./client.ts";
import type { Connection } from "./client.ts";
import { isClockSkew, regionOf, s3Fault } from "./fault.ts";
import type { Verb } from "./fault.ts";
import { payer } from "./settings.ts";

/** A prefix in a bucket, and the way to send requests about its keys. */
export interface Place {
  root: string;
  signal: AbortSignal | undefined;
  /** The prefix with its slash, or nothing. */
  base: string;
  bucket: { Bucket: string; RequestPayer?: "requester" };
  objectOf(key: string): Place["bucket"] & { Key: string };
  /** Follows the bucket to its region, and turns a failure into a `Fault`. */
  request<T>(verb: Verb, key: string, send: (connection: Connection) => Promise<T>): Promise<T>;
}

const MAX_RESENDS = 2;

export function placeAt(root: string, signal: AbortSignal | undefined): Place {
  const { root: bucketUrl, key: prefix } = splitLocation(root);
  const bucket = { Bucket: bucketUrl.slice("s3://".length), ...payer() };
  const base = prefix && `${prefix}/`;

  async function request<T>(verb: Verb, key: string, send: (connection: Connection) => Promise<T>): Promise<T> {
    for (let resends = 0; ; resends++) {
      signal?.throwIfAborted();
      const connecting = connect(bucket.Bucket);
      const connection = await connecting;
      try {
        return await send(connection);
      } catch (error) {
        signal?.throwIfAborted();
        const region = regionOf(error) ?? connection.region;
        if (region !== connection.region && resends < MAX_RESENDS) {
          redirect(bucket.Bucket, connecting, region);
          continue;
        }
        // The SDK has corrected its clock by now, but resends only the one request that taught it the time.
        if (isClockSkew(error) && resends < MAX_RESENDS) continue;
        const fault = s3Fault(error, verb, child(root, key), connection);
        if (fault.kind === "blocked") forget(bucket.Bucket, connecting);
        throw fault;
      }
    }
  }
  return { root, signal, base, bucket, objectOf: (key) => ({ ...bucket, Key: base + key }), request };
}
