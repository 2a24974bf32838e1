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

export function decodeText(bytes: Uint8Array): string {
  return plainText(new TextDecoder(encodingOf(bytes)).decode(bytes));
}

/** UTF-16 shows in its byte-order mark, or in the zero byte of a first character that is ASCII. */
export function encodingOf([first, second]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : "utf-8";
}

/** With "\n" for every line end. Files that were joined have byte-order marks inside, and DOS ends a file with Ctrl-Z. */
export function plainText(text: string): string {
  const bare = text.replaceAll("\ufeff", "").replaceAll("\x1a", "");
  return bare.includes("\r") ? bare.replace(/(?<!\r)\r+\n/g, "\n").replaceAll("\r", "\n") : bare;
}
