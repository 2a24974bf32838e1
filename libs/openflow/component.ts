import type { Logger } from "pino";
import type { FlowRemoved, Packet, PacketIn, Port, PortStatus } from "./messages.js";
import type { Rule } from "./rule.js";

/** An outside switch, for as long as one connection to it lasts. */
export interface Switch {
  /** The datapath id, as 16 hexadecimal digits. */
  readonly id: string;
  /** "1.0" or "1.3". */
  readonly version: string;
  /** By number. */
  readonly ports: ReadonlyMap<number, Port>;
  /** Adds a rule that the controller then forgets, so give it a timeout. Resolves once the switch has it. */
  addRule(rule: Rule, cookie?: bigint): Promise<void>;
  /** The output is a port's number, or FLOOD. A packet that the switch holds can be sent only once. */
  sendPacket(packet: Packet, output: number): void;
}

export interface ComponentEvents {
  readonly switchJoined: { readonly kind: "switchJoined" };
  readonly switchLeft: { readonly kind: "switchLeft"; readonly cause: string };
  readonly packetIn: PacketIn;
  readonly flowRemoved: FlowRemoved;
  readonly portStatus: PortStatus;
}

/** "stop" keeps the event from the components after this one. */
export type Disposition = "continue" | "stop" | undefined;

export type Handlers = {
  readonly [Kind in keyof ComponentEvents]?: (
    event: ComponentEvents[Kind],
    from: Switch,
  ) => Disposition | Promise<Disposition>;
};

export interface Component extends Handlers {
  /** The rules that this switch should have. The controller sends the difference, after a reconnection too. */
  rules?(of: Switch): readonly Rule[];
  /** Whatever it offers to the components that depend on it. */
  readonly exports?: unknown;
  unload?(): void;
}

export interface ComponentContext {
  /** What followed "=" after its name, split at commas. */
  readonly arguments: readonly string[];
  readonly log: Pick<Logger, "debug" | "info" | "warn" | "error">;
  /** The exports of a component that it depends on. */
  dependency(name: string): unknown;
  /** Call it when `rules` would give another answer. */
  rulesChanged(): void;
}

/** The default export of a component's module. */
export interface ComponentDefinition {
  readonly name: string;
  /** These are loaded first, and see each event first. */
  readonly dependsOn?: readonly string[];
  /** Throws to refuse its arguments. */
  create(context: ComponentContext): Component;
}
