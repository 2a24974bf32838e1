import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import pMap from "p-map";
import { nodeOptions } from "./priority.js";

// A step of the build. Each program's code caches are made under the V8 flags that it will run with.
const PROGRAMS = fileURLToPath(new URL("../../programs", import.meta.url));
const WRITER = fileURLToPath(new URL("../bundles/cache-main.js", import.meta.url));

await pMap(
  readdirSync(PROGRAMS),
  (name) => promisify(execFile)(process.execPath, [...nodeOptions(name), WRITER, join(PROGRAMS, name)]),
  { concurrency: availableParallelism() },
);
