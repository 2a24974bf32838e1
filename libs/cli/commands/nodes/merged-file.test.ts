import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { merged } from "./merged-file.js";

const LONG = "é".repeat(70_000);

test.for([
  [{}, ["a\n1", "", "a\r\n\xff\n", "end"], "a\n1\na\r\n\xff\nend"],
  [{ header: true }, ["", "a\n1\n", "a\n", `${LONG}\n2\n`], "a\n1\n2\n"],
  [{ label: true }, ["1\n2", `${LONG}\n`], `0,7,1\n0,7,2\n1,7,${LONG}\n`],
  [{ header: true, label: true }, ["a\n1\n", "a\n2\n"], "x,y,a\n0,7,1\n1,7,2\n"],
] as const)("files are merged with %j", async ([options, contents, expected]) => {
  const folder = mkdtempSync(join(tmpdir(), "airslice-merge-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const parts = contents.map((content, x) => {
    writeFileSync(join(folder, `${x}`), content, "latin1");
    return { position: { x, y: 7 }, path: join(folder, `${x}`) };
  });
  expect((await buffer(merged(parts, options))).toString("latin1")).toBe(expected);
});
