import type { Socket } from "node:net";
import type { Logger } from "pino";
import { Turns } from "#libs/clock";
import type { switchApi } from "#libs/contracts";
import { isRootless } from "#libs/linux";
import {
  type ComponentDefinition,
  OPENFLOW_1_0,
  OPENFLOW_1_3,
  SwitchConnection,
  SwitchError,
  type SwitchEvent,
} from "#libs/openflow";
import { invalid, notFound, notNow } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import type { Collection } from "#libs/service-kit";
import { ComponentChain } from "./component-chain.js";
import { learningSwitch } from "./components/learning-switch.js";
import { packetDump } from "./components/packet-dump.js";
import { formatListenAddress, listenForSwitches, parseListenAddress, type SwitchListener } from "./listener.js";
import { OutsideSwitch } from "./outside-switch.js";

const SETTINGS = "settings";
const IDLE_MS = 5000;
/** Of one switch's events that wait for the components. Beyond the first, packet-ins are dropped. */
const [MAX_WAITING_PACKETS, MAX_WAITING_EVENTS] = [1024, 65536];

interface Session {
  readonly outside: OutsideSwitch;
  /** A switch's events reach the components one at a time. */
  readonly events: Turns;
  readonly ended: Promise<void>;
}

/** The OpenFlow controller of outside switches. Change its settings only under the store's lock. */
export class Controller {
  readonly chain: ComponentChain;
  /** By address; a text says why there is no listener. */
  private readonly listeners = new Map<string, SwitchListener | string>();
  private readonly sessions = new Map<string, Session>();

  private constructor(
    private readonly records: Collection<switchApi.ControllerRecord>,
    private readonly slicing: ComponentDefinition,
    private readonly log: Logger,
  ) {
    // A component may say so while it is being loaded, or asked for its rules.
    const rulesChanged = (): void => void setImmediate(() => this.synchronise());
    this.chain = new ComponentChain([slicing, learningSwitch, packetDump], log, rulesChanged);
  }

  static async start(
    records: Collection<switchApi.ControllerRecord>,
    slicing: ComponentDefinition,
    log: Logger,
  ): Promise<Controller> {
    const controller = new Controller(records, slicing, log);
    await controller.chain.restore(controller.settings.components);
    return controller;
  }

  /** Listens where it should, and has each switch's rules compared. It waits for no switch. */
  async keep(): Promise<void> {
    for (const address of this.settings.listeners) {
      if (typeof this.listeners.get(address) !== "object")
        this.listeners.set(address, await this.open(address).catch(causeOf));
    }
    void this.synchronise();
  }

  get isInUse(): boolean {
    return this.settings.listeners.length > 0 || this.sessions.size > 0;
  }

  async synchronise(): Promise<void> {
    await Promise.all(Array.from(this.sessions.values(), ({ outside }) => this.synchroniseOne(outside)));
  }

  async listen(text: string): Promise<string> {
    const asked = formatListenAddress(parseListenAddress(text));
    if (this.settings.listeners.includes(asked)) return asked;
    if (isRootless())
      throw notNow("NEEDS_ROOT", "without root the services have no outside network; start the testbed as root");
    const listener = await this.open(asked).catch((error) => {
      throw notNow("CANNOT_LISTEN", `${causeOf(error)}; choose another port, or an address of this machine`);
    });
    await this.save({ listeners: [...this.settings.listeners, listener.address] }).catch((error) => {
      listener.close();
      throw error;
    });
    this.listeners.set(listener.address, listener);
    return listener.address;
  }

  async stopListening(text: string): Promise<void> {
    const address = formatListenAddress(parseListenAddress(text));
    const { listeners } = this.settings;
    if (!listeners.includes(address))
      throw notFound("NO_SUCH_LISTENER", `nothing listens on ${address}; see "airslice switch list"`);
    await this.save({ listeners: listeners.filter((other) => other !== address) });
    const listener = this.listeners.get(address);
    if (typeof listener === "object") listener.close();
    this.listeners.delete(address);
  }

  async load(specs: readonly string[], before: string): Promise<void> {
    if (specs.length === 0) throw invalid("MISSING_FIELD", "the request names no component; give one such as switch");
    const added = await this.chain.load(specs, before, (components) => this.save({ components }));
    for (const { outside, events } of this.sessions.values())
      void events.run(() => this.chain.dispatch({ kind: "switchJoined" }, outside, added));
  }

  async unload(name: string): Promise<void> {
    if (name === this.slicing.name)
      throw notNow("COMPONENT_IN_USE", `${name} keeps slices apart, and stays; without mapped slices it does nothing`);
    await this.chain.unload(name, (components) => this.save({ components }));
  }

  describe(): switchApi.ListSwitchesResponse {
    return {
      listeners: Array.from(this.listeners, ([address, state]) => ({
        address,
        fault: typeof state === "string" ? state : "",
      })),
      switches: Array.from(this.sessions.values(), ({ outside }) => outside.describe()).sort((a, b) =>
        a.id.localeCompare(b.id),
      ),
    };
  }

  private get settings(): switchApi.ControllerRecord {
    return this.records.get(SETTINGS) ?? { listeners: [], components: [this.slicing.name] };
  }

  private save(change: Partial<switchApi.ControllerRecord>): Promise<void> {
    return this.records.put(SETTINGS, { ...this.settings, ...change });
  }

  private open(address: string): Promise<SwitchListener> {
    return listenForSwitches(parseListenAddress(address), (socket) => void this.serve(socket));
  }

  private synchroniseOne(outside: OutsideSwitch): Promise<void> {
    return outside.synchronise(() => this.chain.rules(outside, outside.connection.dialect));
  }

  private async serve(socket: Socket): Promise<void> {
    const peer = `${socket.remoteAddress}:${socket.remotePort}`;
    const events = new Turns();
    let outside: OutsideSwitch | undefined;
    let waiting = 0;
    const onEvent = (event: SwitchEvent): void => {
      if (event.kind === "packetIn" && waiting >= MAX_WAITING_PACKETS) {
        if (outside) outside.droppedEvents++;
        return;
      }
      if (++waiting > MAX_WAITING_EVENTS)
        connection.close(new SwitchError("the switch sent events faster than they were handled"));
      void events.run(async () => {
        waiting--;
        if (!outside) return;
        if (event.kind === "portStatus") {
          if (event.reason === "removed") outside.ports.delete(event.port.number);
          else outside.ports.set(event.port.number, event.port);
        }
        await this.chain.dispatch(event, outside);
      });
    };
    const connection = new SwitchConnection(socket, {
      dialects: [OPENFLOW_1_3, OPENFLOW_1_0],
      idleMs: IDLE_MS,
      onEvent,
      onRefusal({ message }) {
        if (outside) outside.fault = message;
      },
    });
    await events.run(async () => {
      try {
        outside = new OutsideSwitch(connection, await connection.handshake(), peer);
      } catch (error) {
        connection.close();
        return this.log.warn({ peer, cause: causeOf(error) }, "a switch could not join");
      }
      await this.join(outside, events);
    });
  }

  /** A switch that comes again before its old connection was given up leaves first. */
  private async join(outside: OutsideSwitch, events: Turns): Promise<void> {
    const { id, version, connection } = outside;
    const old = this.sessions.get(id);
    const ended = connection.closed.then(({ message: cause }) =>
      events.run(async () => {
        this.log.info({ switch: id, cause }, "a switch left");
        await this.chain.dispatch({ kind: "switchLeft", cause }, outside);
        if (this.sessions.get(id)?.outside === outside) this.sessions.delete(id);
      }),
    );
    this.sessions.set(id, { outside, events, ended });
    old?.outside.connection.close(new SwitchError("the switch connected again"));
    await old?.ended;
    this.log.info({ switch: id, version }, "a switch joined");
    await this.chain.dispatch({ kind: "switchJoined" }, outside);
    await this.synchroniseOne(outside);
  }
}
