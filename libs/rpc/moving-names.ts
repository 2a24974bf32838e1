import { type ChannelOptions, connectivityState, experimental } from "@grpc/grpc-js";
import type { Channel } from "nice-grpc";

// grpc-js looks a name up again only after a connection has failed, and puts no limit on an attempt. A pod that was
// replaced leaves an address where nothing answers, which would hold a caller until the kernel gives up, for minutes.

const SCHEME = "moving-dns";
const IS_WAITING = "airslice.is_waiting";
const WAITING: connectivityState[] = [connectivityState.CONNECTING, connectivityState.TRANSIENT_FAILURE];
const LOOK_AGAIN_MS = 1000;

/** grpc-js's own DNS resolver, asked again for as long as the channel waits for a connection. */
class MovingNameResolver implements experimental.Resolver {
  private readonly dns: experimental.Resolver;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    target: experimental.GrpcUri,
    listener: experimental.ResolverListener,
    private readonly options: ChannelOptions,
  ) {
    this.dns = experimental.createResolver({ ...target, scheme: "dns" }, listener, options);
  }

  static getDefaultAuthority({ path }: experimental.GrpcUri): string {
    return path;
  }

  updateResolution(): void {
    this.dns.updateResolution();
    this.timer ??= setInterval(() => this.options[IS_WAITING]() && this.dns.updateResolution(), LOOK_AGAIN_MS).unref();
  }

  /** An idle channel calls this too, and uses the resolver again later. */
  destroy(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.dns.destroy();
  }
}

/** Opens a channel to NAME:PORT through `open`, which adds its own options to those it is given. */
export function followName(address: string, open: (target: string, options: ChannelOptions) => Channel): Channel {
  experimental.registerResolver(SCHEME, MovingNameResolver);
  const channel: Channel = open(`${SCHEME}:${address}`, {
    [IS_WAITING]: () => WAITING.includes(channel.getConnectivityState(false)),
  });
  return channel;
}
