import { readdirSync } from "node:fs";
import { join } from "node:path";
import { withDefaultHeapFlags } from "./default-flags.js";
import { writeCache } from "./write-cache.js";

// A step of the build, for one program's folder.

/** Most of the functions in these chunks never run, and reading them from a cache would cost more than it saves. */
const MOSTLY_UNUSED = /^(contracts|seldom)/;
/** Nobody waits for these, and they are large. */
const NOT_CACHED = /^(main|reflection|lib)\.js$/;

const [, , folder = ""] = process.argv;
for (const name of readdirSync(folder).filter((found) => found.endsWith(".js") && !NOT_CACHED.test(found)))
  withDefaultHeapFlags(() => writeCache(join(folder, name), { whole: !MOSTLY_UNUSED.test(name) }));
