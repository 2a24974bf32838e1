import { readFileSync, statSync } from "node:fs";

const MAX_BYTES = 16 * 1024 * 1024;

/** Reads a file that a person saved: UTF-8 or UTF-16, with any line ends. Returns it with "\n" for those. */
export function readTextFile(path: string): string {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) throw new Error(`there is no file ${path}; check the path`);
  if (found.isDirectory()) throw new Error(`${path} is a folder; name a file`);
  if (found.size > MAX_BYTES) throw new Error(`${path} has more than ${MAX_BYTES / 2 ** 20} MB; is it the right file?`);
  return decodeText(readFileSync(path));
}

/** UTF-16 shows in its byte-order mark, or in the zero byte of a first character that is ASCII. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const text = new TextDecoder(littleEndian ? "utf-16le" : bigEndian ? "utf-16be" : "utf-8").decode(bytes);
  // Files that were joined have marks inside, and DOS ends a file with Ctrl-Z.
  return text
    .replaceAll("\ufeff", "")
    .replaceAll("\x1a", "")
    .replace(/\r+\n|\r/g, "\n");
}
