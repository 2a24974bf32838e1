import type { cellApi } from "#libs/contracts";
import { invalid, quoted } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import type { BaseStation, WithBaseStation } from "./base-station.js";
import { GROUPS, type Group, type GroupMember } from "./parameter-groups.js";
import { element, textElement } from "./xml.js";

// The routes of wimaxrf, the HTTP service of a GENI site's base station, with the replies that its scripts parse.

const PREFIX = "/wimaxrf/";
const MAX_PARAMETERS = 64;
/** Scripts look for "reboot", so no other reply may have that word. */
const NEEDS_RESTART = "BS needs to be rebooted for changes to take effect";

export interface Reply {
  readonly type: "text/xml" | "text/plain";
  readonly body: string;
}

/** A bare name has no value. */
type Query = ReadonlyMap<string, string | undefined>;

interface Route {
  readonly type: Reply["type"];
  answer(baseStation: BaseStation): Promise<string>;
}

/** A failure is a reply like any other, in XML where the script expects that: `wget -q` shows nothing of an HTTP error. */
export async function answerWimaxrf(target: string, withBaseStation: WithBaseStation): Promise<Reply> {
  let type: Reply["type"] = "text/plain";
  try {
    const [path = "", ...rest] = target.split("?");
    // A published script has a second "?" where it means "&".
    const query = parseQuery(rest.join("&"));
    const cell = query.get("cell") ?? "";
    // OMF adds the domain to each of its requests.
    for (const name of ["cell", "domain"]) query.delete(name);
    const route = findRoute(path, query);
    type = route.type;
    return { type, body: await withBaseStation(cell, route.answer) };
  } catch (error) {
    const cause = causeOf(error);
    return {
      type,
      body: type === "text/xml" ? element("STATUS", [textElement("ERROR", cause)]) : `Failed: ${cause}\n`,
    };
  }
}

function parseQuery(text: string): Map<string, string | undefined> {
  const query = new Map<string, string | undefined>();
  for (const part of text.split("&")) {
    for (const [name, value] of new URLSearchParams(part)) {
      if (query.has(name)) throw invalid("BAD_QUERY", `${quoted(name)} is given twice; give it once`);
      query.set(name, part.includes("=") ? value : undefined);
    }
  }
  if (query.size > MAX_PARAMETERS) throw invalid("BAD_QUERY", `give at most ${MAX_PARAMETERS} parameters at once`);
  return query;
}

function findRoute(path: string, query: Query): Route {
  const name = path.startsWith(`${PREFIX}bs/`) ? path.slice(`${PREFIX}bs/`.length).replace(/\/$/, "") : "";
  const xml = (answer: Route["answer"]): Route => ({ type: "text/xml", answer });
  const change = (make: (baseStation: BaseStation) => Promise<unknown>): Route => ({
    type: "text/plain",
    answer: async (baseStation) => ((await make(baseStation)) ? NEEDS_RESTART : "OK"),
  });
  const group = GROUPS.get(name);
  if (group && [...query.values()].some((value) => value !== undefined))
    return change((baseStation) => setGroup(baseStation, name, group, query));
  if (group) return xml((baseStation) => showGroup(baseStation, name, group, query));
  if (name === "get") return xml((baseStation) => show(baseStation, query));
  if (name === "set") return change((baseStation) => set(baseStation, query));
  if (name === "default" || name === "restart") {
    const [extra] = query.keys();
    if (extra !== undefined) throw invalid("BAD_QUERY", `bs/${name} has no parameter ${quoted(extra)}; leave it out`);
    return change((baseStation) => (name === "default" ? baseStation.restoreDefaults() : baseStation.restart()));
  }
  const routes = ["get", "set", ...GROUPS.keys(), "default", "restart"].map((route) => `bs/${route}`).join(", ");
  throw invalid("NO_SUCH_ROUTE", `this wimaxrf has no route ${quoted(path)}; under ${PREFIX} it has ${routes}`);
}

/** A name becomes an XML element's. */
function parseName(name: string): string {
  if (/^[A-Za-z][\w.]{0,63}$/.test(name)) return name;
  throw invalid("BAD_QUERY", `${quoted(name)} is not a parameter's name; see bs/get?all`);
}

function requireValue(name: string, value: string | undefined): string {
  if (value) return value;
  throw invalid("BAD_QUERY", `${name} has no value; write ${name}=VALUE`);
}

async function show(baseStation: BaseStation, query: Query): Promise<string> {
  if (query.size === 0) throw invalid("BAD_QUERY", "name a parameter or a group, as in bs/get?la_dl or bs/get?all");
  const listed = (name: string, parameters: readonly cellApi.Parameter[]): string =>
    element(
      name,
      parameters.map(({ name: own, current, pending }) =>
        textElement(own, pending === undefined ? current : `${current} -> ${pending}`),
      ),
    );
  const lists: string[] = [];
  for (const [name, value] of query) {
    if (value) throw invalid("BAD_QUERY", `bs/get changes nothing; give ${parseName(name)} to bs/set`);
    if (name !== "all") {
      lists.push(listed(name, await baseStation.get(parseName(name))));
      continue;
    }
    const all = await baseStation.get("");
    for (const category of new Set(all.map((parameter) => parameter.category)))
      lists.push(
        listed(
          category,
          all.filter((parameter) => parameter.category === category),
        ),
      );
  }
  return element("STATUS", [element("BaseStation", lists)]);
}

function set(baseStation: BaseStation, query: Query): Promise<boolean> {
  if (query.size === 0) throw invalid("BAD_QUERY", "give a parameter and its value, as in bs/set?arq=1");
  return baseStation.set(
    Object.fromEntries([...query].map(([name, value]) => [parseName(name), requireValue(name, value)])),
  );
}

function findMember(route: string, { members }: Group, key: string): GroupMember {
  const member = members.find((found) => found.key === key || found.alias === key);
  if (member) return member;
  const keys = members.map((found) => found.key).join(", ");
  throw invalid("NO_SUCH_PARAMETER", `bs/${route} has no parameter ${quoted(key)}; it has ${keys}`);
}

async function showGroup(baseStation: BaseStation, route: string, group: Group, query: Query): Promise<string> {
  const asked = [...query.keys()].map((key) => findMember(route, group, key));
  const parameters = new Map((await baseStation.get(group.category)).map((parameter) => [parameter.name, parameter]));
  const lacking = asked.find(({ name }) => !parameters.has(name));
  if (lacking) throw invalid("NO_SUCH_PARAMETER", `this cell has no ${lacking.key} (${lacking.name}); see bs/${route}`);
  const entries = (asked.length > 0 ? asked : group.members).flatMap(({ key, name, description, isSwitch }) => {
    const parameter = parameters.get(name);
    if (!parameter) return [];
    const shown = (value: string): string => (isSwitch ? String(Number(value) === 1) : value);
    return element(key, [
      textElement("value", shown(parameter.current)),
      ...(parameter.pending === undefined ? [] : [textElement("afterreboot", shown(parameter.pending))]),
      ...(isSwitch ? [textElement("type", "binary")] : []),
      textElement("desc", description),
    ]);
  });
  return element("STATUS", [element(route.charAt(0).toUpperCase() + route.slice(1), entries)]);
}

async function setGroup(baseStation: BaseStation, route: string, group: Group, query: Query): Promise<boolean> {
  const given = [...query].map(([key, text]) => {
    const { name, isSwitch } = findMember(route, group, key);
    const value = requireValue(key, text);
    if (isSwitch && value !== "true" && value !== "false")
      throw invalid("BAD_QUERY", `${key} cannot be ${quoted(value)}; give true or false`);
    return { key, name, value: isSwitch ? String(Number(value === "true")) : value };
  });
  try {
    return await baseStation.set(Object.fromEntries(given.map(({ name, value }) => [name, value])));
  } catch (error) {
    // The cell refuses a parameter by its own name, which the script has never used.
    const cause = causeOf(error);
    const refused = given.find(({ name }) => cause.split(/\W+/).includes(name));
    throw refused ? new Error(`${refused.key}: ${cause}`, { cause: error }) : error;
  }
}
