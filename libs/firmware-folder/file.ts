import { spawnSync } from "node:child_process";
import { readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, join } from "node:path";
import { type Firmware, parseFirmware } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";

const MAX_FILE_BYTES = 16 * 1024 * 1024;
const MAX_ZSTD_WINDOW_BYTES = 128 * 1024 * 1024;
const UNPACK_TIMEOUT_MS = 20_000;

export interface FirmwareFile {
  readonly name: string;
  readonly firmware: Firmware;
}

/** Reads a plain, xz or zstd file; its first bytes tell which. */
export function readFirmwareFile(path: string): FirmwareFile {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found) throw new Error("there is no such file; check the path");
    if (!found.isFile()) throw new Error("it is not a file; name an .sbcf file");
    if (found.size > MAX_FILE_BYTES) throw new Error(`${found.size} bytes are too many for i2400m firmware`);
    return { name: basename(path), firmware: parseFirmware(unpacked(readFileSync(path))) };
  } catch (cause) {
    throw new Error(`${path}: ${causeOf(cause)}`, { cause });
  }
}

/** A process of its own unpacks, so that its output and time can be bounded whatever the file makes the decoder do. */
function unpacked(bytes: Buffer): Buffer {
  const magic = bytes.toString("hex", 0, 6);
  const format = magic === "fd377a585a00" ? "xz" : magic.startsWith("28b52ffd") ? "zstd" : undefined;
  if (!format) return bytes;
  const tooLarge = `it unpacks to more than ${MAX_FILE_BYTES} bytes, too many for i2400m firmware`;
  if (format === "zstd" && zstdWindowBytes(bytes) > MAX_ZSTD_WINDOW_BYTES) throw new Error(tooLarge);
  const manifest = createRequire(import.meta.url).resolve("airslice/package.json");
  const program = join(manifest, "../dist/libs/firmware-folder/unpack-main.js");
  const limits = { maxBuffer: MAX_FILE_BYTES, timeout: UNPACK_TIMEOUT_MS };
  const { status, stdout } = spawnSync(process.execPath, [program, format], { input: bytes, ...limits });
  if (stdout?.length > MAX_FILE_BYTES) throw new Error(tooLarge);
  if (status !== 0) throw new Error(`its ${format} data is truncated or corrupt; get a fresh copy`);
  return stdout;
}

/** What the decoder would allocate for the first frame (RFC 8878, 3.1.1.1). */
function zstdWindowBytes(frame: Buffer): number {
  const [descriptor = 0, window = 0] = frame.subarray(4);
  const isSingleSegment = (descriptor & 0x20) !== 0;
  if (!isSingleSegment) return 2 ** (10 + (window >> 3));
  const sizeAt = 5 + ([0, 1, 2, 4][descriptor & 3] ?? 0);
  return frame.subarray(sizeAt, sizeAt + 2 ** (descriptor >> 6)).reduceRight((size, byte) => 256 * size + byte, 0);
}
