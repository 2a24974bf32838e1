#!/usr/bin/env node
import { programUrl } from "#libs/launcher";

await import(programUrl("airslice").href);
