import type { Log } from '../../runtime/common/logging.js';
import type { Runtime } from '../../runtime/contracts/runtime.js';
import { isLoopback, loadSecurity } from '../../runtime/gateway/access/security.js';
import { SettingError } from '../../runtime/gateway/access/setting-files.js';
import { type Gateway, startGateway } from '../../runtime/gateway/server.js';
import type { Metrics } from '../../runtime/telemetry/metrics.js';
import { CliError, toListenError } from '../errors.js';
import type { NodeFlags } from './flags.js';
import { toSecurityOptions } from './security.js';

/** Comes before the runtime is opened, so that a mistake leaves no data behind and disturbs no cluster. */
export async function checkSecurity(flags: NodeFlags, log: Log): Promise<void> {
  const { host } = flags;
  const { keyring, tls } = await loadSecurity(host, toSecurityOptions(flags)).catch((error: unknown) => {
    throw error instanceof SettingError ? new CliError(error.message) : error;
  });
  if (isLoopback(host)) return;
  if (!keyring) log.warn({ host }, 'there are no API keys, so whoever reaches this node can command every workflow');
  else if (!tls) log.warn({ host }, 'there is no TLS, so API keys cross the network in the clear');
}

export async function listen(runtime: Runtime, flags: NodeFlags, log: Log, { render }: Metrics): Promise<Gateway> {
  const { host, port } = flags;
  const capacity = { calls: flags.maxCalls, bytesInFlight: flags.maxBytesInFlight, sockets: flags.maxSockets };
  const metrics = () => render(runtime);
  try {
    return await startGateway(runtime, { host, port, log, capacity, metrics, ...toSecurityOptions(flags) });
  } catch (error) {
    throw toListenError(error, host, port);
  }
}
