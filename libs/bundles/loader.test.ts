import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { cacheFileOf, sealCache, unsealCache } from "./code-cache.js";
import { compileChunk, runChunk } from "./loader.js";
import { writeCache } from "./write-cache.js";

const folder = mkdtempSync(join(tmpdir(), "airslice-chunks-"));
afterAll(() => rmSync(folder, { recursive: true }));

function chunk(name: string, body: string): string {
  writeFileSync(join(folder, name), `(function (exports, require) {${body}})`);
  return join(folder, name);
}

describe("a chunk", () => {
  it("shares one copy of its neighbour with the others, even in a circle", () => {
    chunk("b.js", 'exports.a = require("./a.js"); exports.sep = require("node:path").sep;');
    const file = chunk("a.js", 'const b = require("./b.js"); exports.seen = [b.a === exports, b.sep];');
    expect(runChunk(file)).toEqual({ seen: [true, "/"] });
  });

  it.each([true, false])("is compiled from its cache (whole: %s)", (whole) => {
    const file = chunk(`${whole}.js`, "exports.answer = [6].map((n) => n * 7);");
    writeCache(file, { whole });
    expect(compileChunk(file).cachedDataRejected).toBe(false);
    expect(runChunk(file)).toEqual({ answer: [42] });
  });

  it("runs its new source after an edit that keeps its length, which V8 would not notice", () => {
    writeCache(chunk("edited.js", "exports.answer = 1;"), { whole: true });
    expect(runChunk(chunk("edited.js", "exports.answer = 2;"))).toEqual({ answer: 2 });
  });

  it.each<[string, (cache: Buffer) => Buffer]>([
    ["is empty", () => Buffer.alloc(0)],
    ["is cut short", (cache) => cache.subarray(0, -8)],
    ["is overwritten in part", (cache) => cache.fill(0xff, 100, 140)],
  ])("does without a cache that %s", (_, damage) => {
    const file = chunk("damaged.js", "exports.answer = 3;");
    writeCache(file, { whole: true });
    writeFileSync(cacheFileOf(file), damage(readFileSync(cacheFileOf(file))));
    expect(compileChunk(file).cachedDataRejected).toBeUndefined();
    expect(runChunk(file)).toEqual({ answer: 3 });
  });

  it("takes no cache that another Node.js made", () => {
    const [source, cache] = [Buffer.from("source"), Buffer.from("cache")];
    expect(unsealCache(source, sealCache(source, cache))).toEqual(cache);
    expect(unsealCache(source, sealCache(source, cache, { ...process.versions, node: "1.0.0" }))).toBeUndefined();
  });
});
