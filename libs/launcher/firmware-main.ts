import { BUILT_FIRMWARE, writeBuiltInFirmware } from "./home-setup.js";

// A step of the build.
writeBuiltInFirmware(BUILT_FIRMWARE);
