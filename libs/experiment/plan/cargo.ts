import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, isAbsolute, posix, relative, sep } from "node:path";
import type { Experiment } from "../file/schema.js";
import type { Cast } from "./cast.js";
import type { Cargo } from "./plan.js";

export function planCargo(cast: Cast, { files = [], collect = [], capture = [] }: Experiment): Cargo {
  const { source, slices, nodes } = cast;
  const found = new Map<string, string>();
  for (const [index, name] of files.entries()) {
    source.at(["files", index], () => {
      const path = source.beside(inside(name, "the experiment's folder"));
      if (!existsSync(path)) throw new Error(`there is no file ${path}; paths start at the experiment's folder`);
      if (!isBelow(realpathSync(source.beside(".")), realpathSync(path)))
        throw new Error(`${name} is a link out of the experiment's folder; put a copy there`);
      if (!statSync(path).isFile() && !statSync(path).isDirectory())
        throw new Error(`${name} is neither a plain file nor a folder`);
      if ([...found.values()].some((other) => basename(other) === basename(path)))
        throw new Error(`two would become /root/${basename(path)}; rename one, or name their folders instead`);
      found.set(name, path);
    });
  }

  const twin = collect.length > 0 && nodes.find(({ name }) => slices.has(name));
  if (twin) throw source.fault(["collect"], `a slice and a node would share files/${twin.name}; rename one`);
  const captured = capture.map((name, index) => {
    const slice = slices.get(name);
    const named = slice && !nodes.some((node) => [node.name, node.group].includes(name));
    return { slice, nodes: named ? [] : cast.findNodes([name], ["capture", index]) };
  });
  return {
    files: found,
    collect: collect.map((name, index) =>
      source.at(["collect", index], () => inside(name.replace(/^(\/root|~)\//, ""), "/root")),
    ),
    capture: {
      slices: [...new Set(captured.flatMap(({ slice }) => slice ?? []))],
      nodes: [...new Set(captured.flatMap((one) => one.nodes))],
    },
  };
}

/** The keys that ask for something in the results folder. */
export function keysForResults({ collect, capture }: Cargo): string[] {
  return [
    ...(collect.length > 0 ? ["collect"] : []),
    ...(capture.slices.length + capture.nodes.length > 0 ? ["capture"] : []),
  ];
}

export function isBelow(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return !isAbsolute(way) && way.split(sep)[0] !== "..";
}

/** Returns the path in its plain spelling, unless it leaves the folder or is the whole of it. */
function inside(name: string, folder: string): string {
  const path = posix.normalize(name.replaceAll("\\", "/")).replace(/(?<=.)\/$/, "");
  if (/^(\/|[a-z]:\/|~\/|\.\.(\/|$))/i.test(path) || path.includes("\0"))
    throw new Error(`${JSON.stringify(name)} leaves ${folder}; give a path within it`);
  if (path === ".") throw new Error(`name a file or a folder in ${folder}, and not the whole of it`);
  return path;
}
