import { z } from "zod";
import { section } from "./values.js";

export const NO_CONTROLLER = "none";

export const controller = z.union(
  [
    z.string().min(1),
    section({
      file: z.string().min(1).optional().describe("A Python or JavaScript file, or a program"),
      args: z
        .array(z.union([z.string(), z.number()]))
        .optional()
        .describe("The file's arguments"),
      command: z.string().min(1).optional().describe("For sh, instead of a file"),
    }),
  ],
  { error: `give a file, { file: NAME, args: [...] }, { command: TEXT }, or ${NO_CONTROLLER}` },
);
