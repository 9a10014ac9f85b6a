import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { codeOf } from "../../fault.ts";

export interface ProcessId {
  /** Equal only where a pid means the same process: containers and cloned machines often share a host name. */
  machine: string;
  pid: number;
}

function machine(): string {
  try {
    const boot = readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
    return `${hostname()} ${boot} ${readlinkSync("/proc/self/ns/pid")}`;
  } catch {
    return hostname();
  }
}

export function thisProcess(): ProcessId {
  return { machine: machine(), pid: process.pid };
}

export function isKnownGone(id: ProcessId): boolean {
  if (id.machine !== machine()) return false;
  try {
    process.kill(id.pid, 0);
    return false;
  } catch (error) {
    return codeOf(error) === "ESRCH";
  }
}
