#!/usr/bin/env node
import { createRequire } from "node:module";

// This file is not bundled, so whatever else it imported would be loaded module by module at every start.
const program = process.argv[2] === "up" ? "airslice-up" : "airslice";
createRequire(import.meta.url)(`../../programs/${program}/main.js`);
