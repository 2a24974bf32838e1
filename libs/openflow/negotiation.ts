import { type Dialect, type Message, MessageType } from "./messages.js";
import { pack } from "./rule.js";

const VERSION_BITMAP = 1;

export function hello(dialects: readonly Dialect[]): Message {
  const bitmap = dialects.reduce((bits, { version }) => bits | (1 << version), 0);
  return { type: MessageType.hello, body: pack([2, VERSION_BITMAP], [2, 8], [4, bitmap]) };
}

export function helloFailed(cause: string): Message {
  const [HELLO_FAILED, INCOMPATIBLE] = [0, 0];
  return {
    type: MessageType.error,
    body: Buffer.concat([pack([2, HELLO_FAILED], [2, INCOMPATIBLE]), Buffer.from(cause)]),
  };
}

/** The highest version in both bitmaps, or without the switch's, the lower of the two headers'. Ours go highest first. */
export function agree(dialects: readonly Dialect[], theirVersion: number, body: Buffer): Dialect | undefined {
  for (let at = 0; at + 8 <= body.length; at += Math.max(8, Math.ceil(body.readUInt16BE(at + 2) / 8) * 8)) {
    if (body.readUInt16BE(at) !== VERSION_BITMAP) continue;
    const bitmap = body.readUInt32BE(at + 4);
    return dialects.find(({ version }) => bitmap & (1 << version));
  }
  const lower = Math.min(theirVersion, dialects[0]?.version ?? 0);
  return dialects.find(({ version }) => version === lower);
}
