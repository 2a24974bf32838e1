import { chmodSync } from "node:fs";
import { join } from "node:path";
import { BUILT_FIRMWARE, writeBuiltInFirmware } from "./home-setup.js";

// A step of the build.
for (const name of writeBuiltInFirmware(BUILT_FIRMWARE)) chmodSync(join(BUILT_FIRMWARE, name), 0o644);
