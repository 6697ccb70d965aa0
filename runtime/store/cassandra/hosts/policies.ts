import cassandra, { type Client, type ExecutionOptions, type Host, type HostMap, type tracker } from 'cassandra-driver';
import type { HostWatch } from './host-watch.js';

const { loadBalancing } = cassandra.policies;
const { quorum, serial } = cassandra.types.consistencies;

/** Keeps requests in one data centre, which the driver insists on being told and this finds out. */
export class LocalPolicy extends loadBalancing.DCAwareRoundRobinPolicy {
  declare localDc: string | undefined;

  override init(client: Client, hosts: HostMap, callback: (error: Error) => void): void {
    // The driver lists the host that answered first.
    this.localDc ??= hosts.values()[0]?.datacenter;
    super.init(client, hosts, callback);
  }
}

/** Prefers a partition's replicas, but puts late hosts last. It leaves none out, since all may be late. */
export class PromptFirstPolicy extends loadBalancing.TokenAwarePolicy {
  /** Set once the driver has removed or replaced a host. It builds its token ring only once, and leaves the old one in it. */
  private current: HostMap | undefined;

  constructor(
    local: LocalPolicy,
    private readonly watch: HostWatch,
  ) {
    super(local);
  }

  override init(client: Client, hosts: HostMap, callback: (error: Error) => void): void {
    hosts.once('remove', () => {
      this.current = hosts;
    });
    super.init(client, hosts, callback);
  }

  override newQueryPlan(
    keyspace: string,
    options: ExecutionOptions,
    callback: (error: Error, plan: Iterator<Host>) => void,
  ): void {
    const { watch, current } = this;
    super.newQueryPlan(keyspace, options, (error, plan) => {
      if (error || !(watch.hasLateHosts || current)) return callback(error, plan);
      const planned = Array.from({ [Symbol.iterator]: () => plan });
      const hosts = current ? planned.flatMap(({ address }) => current.get(address) ?? []) : planned;
      callback(error, hosts.sort((left, right) => watch.rankOf(left.address) - watch.rankOf(right.address)).values());
    });
  }
}

/** Tells the watch of each result that needed a quorum, and stops it with the client. */
export function trackerFor(watch: HostWatch): tracker.RequestTracker {
  // The driver demands an instance of this class, which its types call an interface.
  const { RequestTracker } = cassandra.tracker as unknown as { RequestTracker: new () => tracker.RequestTracker };
  return Object.assign(new RequestTracker(), {
    onSuccess(host: Host, _query: unknown, _params: unknown, options: ExecutionOptions) {
      const level = options.getConsistency();
      if (level === quorum || level === serial) watch.succeeded(host.address);
    },
    shutdown: () => watch.stop(),
  });
}
