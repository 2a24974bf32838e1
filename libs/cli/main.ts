#!/usr/bin/env node
import { programUrl } from "./programs.js";

await import(programUrl("airslice").href);
