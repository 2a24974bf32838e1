import { closeSync, openSync, readSync, statSync } from "node:fs";
import { StringDecoder } from "node:string_decoder";
import { gunzipSync } from "node:zlib";
import { causeOf } from "#libs/rpc";
import { encodingOf, plainText } from "#libs/text-file";

const MAX_MB = 256;
const MAX_BYTES = MAX_MB * 2 ** 20;
const CHUNK_BYTES = 64 * 1024;
const HEAD_CHARACTERS = 256 * 1024;

/** A text file, which may be gzipped. It is read in pieces, and as often as its reader likes. */
export class TraceFile {
  /** Its first lines, by which its format is recognised. The only one may be cut short. */
  readonly head: readonly string[];
  /** Those of a pipe, which can be read only once, or of a file that was gzipped. */
  private readonly bytes: Buffer | undefined;

  /** Messages call it `name`. */
  constructor(
    private readonly path: string,
    readonly name: string,
  ) {
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found) throw new Error(`there is no file ${path}; check the path`);
    if (found.isDirectory()) throw new Error(`${name} is a folder; name a file`);
    if (found.size > MAX_BYTES) throw this.tooLarge();
    if (!found.isFile()) this.bytes = Buffer.concat([...this.pieces()]);
    const [start] = this.pieces();
    if (start?.[0] === 0x1f && start[1] === 0x8b) this.bytes = this.unzipped();

    let text = "";
    for (const chunk of this.chunks()) {
      text += chunk;
      if (text.length > HEAD_CHARACTERS) break;
    }
    if (text.startsWith("PK\x03\x04"))
      throw new Error(`${name} is a ZIP archive or a workbook; unpack it, or save the sheet as CSV`);
    if (text.slice(0, 1024).includes("\0")) throw new Error(`${name} is not text; save it as CSV`);
    const lines = text.split("\n");
    this.head = text.length > HEAD_CHARACTERS && lines.length > 1 ? lines.slice(0, -1) : lines;
  }

  /** With "\n" for every line end. */
  *chunks(): Generator<string> {
    let decode: ((bytes?: Buffer) => string) | undefined;
    let held = "";
    for (const piece of this.pieces()) {
      decode ??= decoderOf(encodingOf(piece));
      const text = held + decode(piece);
      // The next piece may begin with the rest of a line end.
      held = text.endsWith("\r\r") ? "\r\r" : text.endsWith("\r") ? "\r" : "";
      yield plainText(text.slice(0, text.length - held.length));
    }
    yield plainText(held + (decode?.() ?? ""));
  }

  /** Lines count from 1. It stops when `read` returns false. */
  forEachLine(read: (line: string, number: number) => unknown): void {
    let [rest, number] = ["", 0];
    for (const chunk of this.chunks()) {
      let from = 0;
      for (let end = chunk.indexOf("\n"); end >= 0; end = chunk.indexOf("\n", from)) {
        if (read(rest + chunk.slice(from, end), ++number) === false) return;
        rest = "";
        from = end + 1;
      }
      rest += chunk.slice(from);
    }
    if (rest) read(rest, number + 1);
  }

  private *pieces(): Generator<Buffer> {
    const { bytes } = this;
    if (bytes) {
      for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield bytes.subarray(at, at + CHUNK_BYTES);
      return;
    }
    const file = openSync(this.path, "r");
    try {
      const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
      for (let [total, length] = [0, readSync(file, buffer)]; length > 0; length = readSync(file, buffer)) {
        total += length;
        if (total > MAX_BYTES) throw this.tooLarge();
        yield Buffer.from(buffer.subarray(0, length));
      }
    } finally {
      closeSync(file);
    }
  }

  private unzipped(): Buffer {
    const zipped = Buffer.concat([...this.pieces()]);
    // The last four bytes say how long it is unpacked, unless it has been cut short. Then they say anything.
    const statedBytes = zipped.length > 4 ? zipped.readUInt32LE(zipped.length - 4) : 0;
    try {
      const chunkSize = Math.max(CHUNK_BYTES, Math.min(MAX_BYTES, statedBytes) + 1);
      return gunzipSync(zipped, { maxOutputLength: MAX_BYTES, chunkSize });
    } catch (cause) {
      if (cause instanceof RangeError) throw this.tooLarge();
      throw new Error(`${this.name} is a damaged gzip file (${causeOf(cause)}); copy it again`, { cause });
    }
  }

  private tooLarge(): Error {
    return new Error(`${this.name} has more than ${MAX_MB} MB; cut out the part that you need`);
  }
}

/** The function that it returns ends the text when it is given no bytes. */
function decoderOf(encoding: string): (bytes?: Buffer) => string {
  if (encoding !== "utf-8") {
    const wide = new TextDecoder(encoding);
    return (bytes) => wide.decode(bytes, { stream: !!bytes });
  }
  // Unlike TextDecoder's streams, this keeps ASCII in one byte a character.
  const narrow = new StringDecoder("utf8");
  return (bytes) => (bytes ? narrow.write(bytes) : narrow.end());
}
