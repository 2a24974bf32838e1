import { createRequire } from "node:module";

// V8 checks little of a code cache: of the source only the length, and of the cache's own bytes nothing. It would run
// old code for an edited file, and may crash on a damaged cache. So a cache's file starts with a checksum of the source,
// the cache and the build of Node.js.

/** V8 copies a cache that does not start at a multiple of 8. */
const HEADER_BYTES = 8;

/** The cache lies beside its source, and only the build writes it, so it is exactly as trustworthy as the source. */
export function cacheFileOf(sourceFile: string): string {
  return `${sourceFile}.cache`;
}

export function sealCache(source: Buffer, cache: Buffer, runtime: object = process.versions): Buffer {
  return Buffer.concat([headerOf(source, cache, runtime), cache]);
}

/** Undefined if the cache is damaged, or was made of another source or by another Node.js. */
export function unsealCache(source: Buffer, sealed: Buffer, runtime: object = process.versions): Buffer | undefined {
  const cache = sealed.subarray(HEADER_BYTES);
  return headerOf(source, cache, runtime).equals(sealed.subarray(0, HEADER_BYTES)) ? cache : undefined;
}

function headerOf(source: Buffer, cache: Buffer, runtime: object): Buffer {
  // Not imported, since that would load it before `withDefaultHeapFlags`.
  const { crc32 }: typeof import("node:zlib") = createRequire(import.meta.url)("node:zlib");
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32BE(crc32(source, crc32(JSON.stringify([process.arch, runtime]))), 0);
  header.writeUInt32BE(crc32(cache), 4);
  return header;
}
