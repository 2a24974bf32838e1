#!/usr/bin/env node

// This file is not bundled, so whatever it imported would be loaded module by module at every start.
process.getBuiltinModule("node:module").createRequire(import.meta.url)("../../programs/airslice/main.js");
