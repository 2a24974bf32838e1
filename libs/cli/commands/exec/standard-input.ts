import { fstatSync, read } from "node:fs";
import { promisify } from "node:util";
import { readIfPresent } from "#libs/home";
import { InputSpool } from "./input-spool.js";
import type { SharedInput } from "./shared-input.js";

const CHUNK_BYTES = 64 * 1024;
const readAt = promisify(read);

/**
 * Shares standard input while `use` runs. It gets undefined for a terminal, which is not read: that would stop a
 * command that was started in the background.
 */
export async function withSharedInput<Reader, T>(
  readers: readonly Reader[],
  use: (input: SharedInput<Reader> | undefined) => Promise<T>,
): Promise<T> {
  if (process.stdin.isTTY) return use(undefined);
  const input = fileInput<Reader>(process.stdin.fd) ?? new InputSpool(process.stdin, readers);
  try {
    return await use(input);
  } catch (error) {
    input.failed.throwIfAborted();
    throw error;
  } finally {
    input.close();
  }
}

/** A plain file needs no copy. Its offset stays, so a shell's loop that reads the same file loses no line. */
function fileInput<Reader>(fd: number): SharedInput<Reader> | undefined {
  const offset = readIfPresent(`/proc/self/fdinfo/${fd}`)?.match(/^pos:\s*(\d+)/)?.[1];
  if (offset === undefined || !fstatSync(fd).isFile()) return undefined;
  const failure = new AbortController();
  async function* open(): AsyncGenerator<Uint8Array> {
    try {
      for (let position = Number(offset); ; ) {
        const { buffer, bytesRead } = await readAt(fd, Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, position);
        if (bytesRead === 0) return;
        position += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
    } catch (error) {
      failure.abort(error);
      throw error;
    }
  }
  return { open, release() {}, failed: failure.signal, close() {} };
}
