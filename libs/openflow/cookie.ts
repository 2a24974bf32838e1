import { createHash } from "node:crypto";
import type { PipelineRule } from "./pipeline.js";

const MARK = 0x5an;

/** A kept rule's cookie is a digest of the rule, so the switch itself says which rules it has. */
export function cookieOf(rule: PipelineRule): bigint {
  return (MARK << 56n) | (createHash("sha256").update(JSON.stringify(rule)).digest().readBigUInt64BE() >> 8n);
}

/** Tells our kept rules from those that somebody else put into a switch. */
export function isKept(cookie: bigint): boolean {
  return cookie >> 56n === MARK;
}
