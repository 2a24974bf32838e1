import { statSync } from "node:fs";
import { isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import type { Logger } from "pino";
import * as z from "zod/mini";
import { switchApi } from "#libs/contracts";
import type { ComponentDefinition, ComponentEvents, Dialect, Rule, Switch } from "#libs/openflow";
import { alreadyExists, invalid, notFound, notNow, quoted } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { LoadedComponent } from "./loaded-component.js";

const Definition = z.object({
  name: z.string().check(z.regex(/^[A-Za-z][\w-]{0,31}$/)),
  dependsOn: z.optional(z.array(z.string())),
  create: z.custom((value) => typeof value === "function"),
});

/** The components, in the order in which they see each event. One comes after all that it depends on. */
export class ComponentChain {
  private loaded: readonly LoadedComponent[] = [];
  /** Stored components that did not load at the start, with the causes, by spec. */
  private readonly broken = new Map<string, string>();

  constructor(
    private readonly builtIn: readonly ComponentDefinition[],
    private readonly log: Logger,
    private readonly rulesChanged: () => void,
  ) {}

  /** A module may have been deleted since it was stored. That must not keep the testbed from starting. */
  async restore(specs: readonly string[]): Promise<void> {
    for (const spec of specs) {
      await this.load([spec], "", async () => {}).catch((error) => {
        this.log.error({ spec, cause: causeOf(error) }, "cannot load a component");
        this.broken.set(spec, causeOf(error));
      });
    }
  }

  /** All or nothing. `save` gets the specs of the whole chain before it changes. Returns the new components. */
  async load(
    specs: readonly string[],
    before: string,
    save: (specs: string[]) => Promise<void>,
  ): Promise<LoadedComponent[]> {
    const at = before ? this.loaded.indexOf(this.named(before)) : this.loaded.length;
    const [head, tail] = [this.loaded.slice(0, at), this.loaded.slice(at)];
    const add = async (spec: string): Promise<void> => {
      const [source = "", given = ""] = spec.split(/=(.*)/s);
      const definition = await this.find(source);
      const { name, dependsOn = [] } = definition;
      if ([...head, ...tail].some((other) => other.name === name))
        throw alreadyExists("COMPONENT_EXISTS", `${name} is loaded already; unload it first`);
      for (const needed of dependsOn) {
        if (head.some((other) => other.name === needed)) continue;
        if (tail.some((other) => other.name === needed) || !this.builtIn.some((other) => other.name === needed))
          throw notNow("MISSING_DEPENDENCY", `${name} depends on ${quoted(needed)}; load it after that one`);
        await add(needed);
      }
      head.push(this.create(spec, definition, given, head));
    };
    try {
      for (const spec of specs) await add(spec);
      await save([
        ...[...head, ...tail].map(({ spec }) => spec),
        ...[...this.broken.keys()].filter((spec) => !specs.includes(spec)),
      ]);
    } catch (error) {
      for (const component of head.slice(at).reverse()) component.attempt((instance) => instance.unload?.());
      throw error;
    }
    for (const spec of specs) this.broken.delete(spec);
    this.loaded = [...head, ...tail];
    return head.slice(at);
  }

  async unload(name: string, save: (specs: string[]) => Promise<void>): Promise<void> {
    const component = this.broken.has(name) ? undefined : this.named(name);
    const dependent = this.loaded.find(({ dependsOn }) => dependsOn.includes(name));
    if (dependent) throw notNow("COMPONENT_IN_USE", `${dependent.name} depends on ${name}; unload that first`);
    const rest = this.loaded.filter((other) => other !== component);
    await save([...rest.map(({ spec }) => spec), ...[...this.broken.keys()].filter((spec) => spec !== name)]);
    this.loaded = rest;
    this.broken.delete(name);
    component?.attempt((instance) => instance.unload?.());
  }

  async dispatch<Kind extends keyof ComponentEvents>(
    event: ComponentEvents[Kind] & { readonly kind: Kind },
    from: Switch,
    to: readonly LoadedComponent[] = this.loaded,
  ): Promise<void> {
    for (const component of to) if ((await component.handle<Kind>(event.kind, event, from)) === "stop") return;
  }

  /** A component whose rules this switch's version cannot express has none there. Of rules that clash, the first holds. */
  rules(of: Switch, dialect: Dialect): Rule[] {
    const own = this.loaded.flatMap(
      (component) =>
        component.attempt((instance) => {
          const rules = instance.rules?.(of) ?? [];
          for (const rule of rules) dialect.addRule(rule, 0n);
          return rules;
        }) ?? [],
    );
    const all = [...own, ...(this.loaded.some(({ instance }) => instance.packetIn) ? dialect.tableMiss : [])];
    const places = new Map<string, Rule>();
    for (const rule of all) {
      const place = dialect.addRule({ priority: rule.priority, match: rule.match }, 0n).body.toString("hex");
      if (!places.has(place)) places.set(place, rule);
    }
    return [...places.values()];
  }

  describe(): switchApi.ComponentStatus[] {
    return [
      ...this.loaded.map((component) => component.describe()),
      ...Array.from(this.broken, ([spec, lastFailure]) =>
        switchApi.ComponentStatus.fromPartial({ name: spec, spec, failures: 1, lastFailure }),
      ),
    ];
  }

  private named(name: string): LoadedComponent {
    const found = this.loaded.find((component) => component.name === name);
    if (found) return found;
    throw notFound("NO_SUCH_COMPONENT", `no component ${quoted(name)} is loaded; see "airslice switch components"`);
  }

  private create(
    spec: string,
    definition: ComponentDefinition,
    given: string,
    earlier: readonly LoadedComponent[],
  ): LoadedComponent {
    const { name, dependsOn = [] } = definition;
    const context = {
      arguments: given.split(",").filter(Boolean),
      log: this.log.child({ component: name }),
      rulesChanged: this.rulesChanged,
      dependency(needed: string): unknown {
        if (!dependsOn.includes(needed)) throw new Error(`${needed} is not in the dependsOn of ${name}`);
        return earlier.find((other) => other.name === needed)?.instance.exports;
      },
    };
    try {
      return new LoadedComponent(spec, definition, context, this.log, !this.builtIn.includes(definition));
    } catch (error) {
      throw invalid("BAD_COMPONENT", `cannot load ${name}: ${causeOf(error)}`);
    }
  }

  /** A module that has changed on disk is read anew. */
  private async find(source: string): Promise<ComponentDefinition> {
    const known = this.builtIn.find(({ name }) => name === source);
    if (known) return known;
    if (!isAbsolute(source)) {
      const names = this.builtIn.map(({ name }) => name).join(", ");
      throw notFound("NO_SUCH_COMPONENT", `there is no component ${quoted(source)}; give ${names}, or a module's file`);
    }
    try {
      const module: { default: ComponentDefinition } = await import(
        `${pathToFileURL(source)}?${statSync(source).mtimeMs}`
      );
      if (!Definition.safeParse(module.default).success)
        throw new Error("its default export needs a name and a create function");
      return module.default;
    } catch (error) {
      throw invalid("BAD_COMPONENT", `cannot load ${source}: ${causeOf(error)}; mend the module`);
    }
  }
}
