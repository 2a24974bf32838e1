import type { Client, CompatServiceDefinition } from "nice-grpc";
import { emulatorsOf } from "#libs/home";
import type { DeadlineOption } from "#libs/rpc";
import { channelsTo } from "./instances.js";
import type { ServiceContext } from "./service.js";

/** A client of one API at each radio-emulator, by the name of its host. On one machine the first has an empty name. */
export class Emulators<Definition extends CompatServiceDefinition> {
  readonly names: readonly string[];
  readonly areOnOneMachine: boolean;
  private readonly first: { readonly name: string; readonly client: Client<Definition, DeadlineOption> };
  private readonly others: ReadonlyMap<string, Client<Definition, DeadlineOption>>;

  constructor(context: ServiceContext, definition: Definition) {
    const [first, ...others] = emulatorsOf(context.testbed).map(({ name, address }) => ({
      name,
      client: (name ? channelsTo(context, "radio-emulator", address) : context.peers).client(
        "radio-emulator",
        definition,
      ),
    }));
    this.areOnOneMachine = !context.testbed.site;
    this.first = first ?? { name: "", client: context.peers.client("radio-emulator", definition) };
    this.others = new Map(others.map(({ name, client }) => [name, client]));
    this.names = [this.first.name, ...this.others.keys()];
  }

  /** The first emulator has what was stored for none, or for one that has left the site. */
  resolve(stored: string): string {
    return this.others.has(stored) ? stored : this.first.name;
  }

  at(stored: string): Client<Definition, DeadlineOption> {
    return this.others.get(stored) ?? this.first.client;
  }
}
