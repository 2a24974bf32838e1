import { promises as dns } from "node:dns";
import { Channel, type ChannelCredentials, type ChannelOptions, connectivityState } from "@grpc/grpc-js";

// grpc-js looks a name up again only after a connection has failed, and puts no limit on an attempt. A pod that was
// replaced leaves an address where nothing answers, which would hold a caller until the kernel gives up, for minutes.

const WAITING: connectivityState[] = [connectivityState.CONNECTING, connectivityState.TRANSIENT_FAILURE];
const LOOK_AGAIN_MS = 1000;
/** A spare's own lookup may have met a stale cache, so none is trusted for good. */
const SPARE_LIFE_MS = 10_000;

interface Spare {
  readonly channel: Channel;
  /** What the name stood for when it was opened. */
  readonly addresses: string;
  readonly openedMs: number;
}

/**
 * A channel to NAME:PORT that follows the name. While it waits for a connection, it keeps a spare channel, opened anew
 * whenever the name moves, and changes over if the spare connects first. Calls that waited then fail as UNAVAILABLE.
 */
export class MovingNameChannel extends Channel {
  private readonly open: () => Channel;
  private current: Channel;
  private spare: Spare | undefined;
  private timer: NodeJS.Timeout;

  constructor(
    private readonly address: string,
    credentials: ChannelCredentials,
    options: ChannelOptions,
  ) {
    // With the scheme, a host that is named like one, such as "unix", is still a host.
    const target = `dns:${address}`;
    // nice-grpc takes the class and not its interface. The inherited channel never connects: every method is replaced.
    super(target, credentials, options);
    super.close();
    this.open = () => new Channel(target, credentials, options);
    this.current = this.open();
    this.timer = this.lookLater();
  }

  override close(): void {
    clearTimeout(this.timer);
    this.dropSpare();
    this.current.close();
  }

  override getTarget(): string {
    return this.current.getTarget();
  }

  override getConnectivityState(tryToConnect: boolean): connectivityState {
    return this.current.getConnectivityState(tryToConnect);
  }

  /** A change-over closes the channel that was watched, and so calls its watchers. */
  override watchConnectivityState(...watch: Parameters<Channel["watchConnectivityState"]>): void {
    this.current.watchConnectivityState(...watch);
  }

  override getChannelzRef(): ReturnType<Channel["getChannelzRef"]> {
    return this.current.getChannelzRef();
  }

  override createCall(...call: Parameters<Channel["createCall"]>): ReturnType<Channel["createCall"]> {
    return this.current.createCall(...call);
  }

  private lookLater(): NodeJS.Timeout {
    return setTimeout(() => void this.look(), LOOK_AGAIN_MS).unref();
  }

  private async look(): Promise<void> {
    const addresses = this.isWaiting() ? await addressesOf(this.address.replace(/:\d+$/, "")) : "";
    if (this.getConnectivityState(false) === connectivityState.SHUTDOWN) return;
    this.timer = this.lookLater();
    const { spare } = this;
    const isStale = !spare || spare.addresses !== addresses || performance.now() - spare.openedMs > SPARE_LIFE_MS;
    if (!this.isWaiting()) this.dropSpare();
    else if (addresses && isStale) {
      this.dropSpare();
      this.spare = { channel: this.open(), addresses, openedMs: performance.now() };
      this.changeOverOnceReady(this.spare.channel);
    }
  }

  private changeOverOnceReady(channel: Channel): void {
    if (channel !== this.spare?.channel) return;
    const state = channel.getConnectivityState(true);
    if (state !== connectivityState.READY) {
      channel.watchConnectivityState(state, Infinity, () => this.changeOverOnceReady(channel));
    } else if (this.isWaiting()) {
      const old = this.current;
      [this.current, this.spare] = [channel, undefined];
      old.close();
    }
  }

  private isWaiting(): boolean {
    return WAITING.includes(this.getConnectivityState(false));
  }

  private dropSpare(): void {
    const { spare } = this;
    this.spare = undefined;
    spare?.channel.close();
  }
}

/** Empty while the name has none. */
async function addressesOf(name: string): Promise<string> {
  const found = await dns.lookup(name, { all: true }).catch(() => []);
  return found
    .map(({ address }) => address)
    .sort()
    .join();
}
