import { BroadcastChannel, receiveMessageOnPort } from "node:worker_threads";
import type { MessagePort } from "node:worker_threads";
import { LRUCache } from "lru-cache";

/**
 * A map that all threads of a worker see, since a run's next step may go to any of them.
 * It keeps the `max` most recently used entries.
 */
export class SharedMap<Value extends {}> {
  readonly #entries: LRUCache<string, Value>;
  readonly #channel: BroadcastChannel;

  constructor(name: string, max: number) {
    this.#entries = new LRUCache({ max });
    this.#channel = new BroadcastChannel(`sparkify ${name}`);
    this.#channel.onmessage = (event) => this.#takeIn((event as MessageEvent).data as Map<string, Value>);
    this.#channel.unref();
  }

  get(key: string): Value | undefined {
    this.#catchUp();
    return this.#entries.get(key);
  }

  setAll(entries: Map<string, Value>): void {
    if (entries.size === 0) return;
    this.#takeIn(entries);
    // oxlint-disable-next-line unicorn/require-post-message-target-origin -- this is no window
    this.#channel.postMessage(entries);
  }

  #takeIn(entries: Map<string, Value>): void {
    for (const [key, value] of entries) this.#entries.set(key, value);
  }

  /** Takes in what other threads have set while this one was too busy to receive it. */
  #catchUp(): void {
    const next = () => receiveMessageOnPort(this.#channel as unknown as MessagePort);
    for (let received = next(); received; received = next()) this.#takeIn(received.message as Map<string, Value>);
  }
}
