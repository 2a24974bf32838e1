import { Turns } from "#libs/clock";
import type { cellApi } from "#libs/contracts";
import { invalid, notFound, notNow, quoted } from "#libs/refusals";
import type { Parameters } from "../base-station.js";
import type { Nec } from "./settings.js";
import { type RunRemote, withSsh } from "./ssh.js";

const CMD_APP = "/usr/sbin/wimax/cmd_app";
const [SET, GET] = ["3", "4"];
const IS_SECRET = /passw|secret|community/i;

/** Headings are not indented. Under each come lines of `name : value`, or `name : current -> pending`. */
function parseParameters(output: string): cellApi.Parameter[] {
  let category = "";
  return output.split(/\r?\n/).flatMap((line) => {
    if (/^\w/.test(line)) category = line.slice(line.indexOf(":") + 1).trim();
    const [, name, value] = /^\s+([^\s:][^:]*):(.*)$/.exec(line) ?? [];
    if (name === undefined || value === undefined) return [];
    const [current = "", next] = (IS_SECRET.test(name) ? "(hidden)" : value).split("->").map((part) => part.trim());
    // A remark may follow the pending value.
    return { category, name: name.trim(), current, pending: next?.split(/\s/)[0] };
  });
}

/** The base station's parameters, through its cmd_app program. One login at a time. */
export class NecParameters implements Parameters {
  private readonly turns = new Turns();

  constructor(private readonly settings: () => Nec) {}

  async get(name: string): Promise<cellApi.Parameter[]> {
    const asked = parseName(name || "all");
    return this.loggedIn((run) => read(run, asked));
  }

  async set(values: Readonly<Record<string, string>>): Promise<cellApi.SetParametersResponse> {
    const entries = Object.entries(values);
    if (entries.length === 0) throw invalid("MISSING_FIELD", "the request sets nothing; give NAME=VALUE");
    for (const [name, value] of entries) {
      if (IS_SECRET.test(parseName(name)))
        throw invalid(
          "BAD_PARAMETER",
          `${name} is a secret, and would show in a command line; set it on the base station itself`,
        );
      if (!/^[ -~]{1,200}$/.test(value))
        throw invalid("BAD_PARAMETER", `${quoted(value)} is no value for ${name}; give 1 to 200 ASCII characters`);
    }
    return this.loggedIn(async (run) => {
      // A name that the base station does not know should change nothing.
      for (const [name] of entries) await readOne(run, name);
      const parameters: cellApi.Parameter[] = [];
      let needsRestart = false;
      for (const [name, value] of entries) {
        const { output, status } = await run([CMD_APP, SET, name, value]);
        if (output.includes("Err") || status !== 0) {
          const done = parameters.length > 0 ? `${parameters.map((one) => one.name).join(", ")} is set, but ` : "";
          throw invalid(
            "PARAMETER_REFUSED",
            `${done}the base station refused ${name}=${quoted(value)}: ${quoted(output.trim())}; give another value`,
          );
        }
        needsRestart ||= output.includes("reboot");
        parameters.push(await readOne(run, name));
      }
      return { parameters, needsRestart: needsRestart || parameters.some(({ pending }) => pending !== undefined) };
    });
  }

  private loggedIn<T>(use: (run: RunRemote) => Promise<T>): Promise<T> {
    return this.turns.run(() => withSsh(this.settings(), use));
  }
}

function parseName(name: string): string {
  if (/^\w[\w.-]{0,63}$/.test(name)) return name;
  throw invalid("BAD_PARAMETER", `${quoted(name)} is not a parameter's name; see "airslice cell param get"`);
}

function noSuchParameter(name: string): Error {
  return notFound("NO_SUCH_PARAMETER", `the base station has no parameter ${name}; see "airslice cell param get"`);
}

async function read(run: RunRemote, name: string): Promise<cellApi.Parameter[]> {
  const SHELL_CANNOT_RUN = [126, 127];
  const { output, status = 0 } = await run([CMD_APP, GET, name]);
  if (SHELL_CANNOT_RUN.includes(status))
    throw notNow("NOT_NEC", `the host cannot run ${CMD_APP}; is it an NEC base station?`);
  const parameters = parseParameters(output);
  if (parameters.length === 0) throw noSuchParameter(name);
  return parameters;
}

async function readOne(run: RunRemote, name: string): Promise<cellApi.Parameter> {
  const found = (await read(run, name)).find((parameter) => parameter.name === name);
  if (found) return found;
  throw noSuchParameter(name);
}
