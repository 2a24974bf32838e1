#!/usr/bin/env node

// This file is not bundled, so whatever it imported would be loaded module by module at every start.
await import(new URL("../../programs/airslice/main.js", import.meta.url).href);
