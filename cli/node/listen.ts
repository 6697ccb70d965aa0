import { type Gateway, startGateway } from '../../runtime/gateway/server.js';
import type { Log, Runtime } from '../../runtime/runtime.js';
import { CliError, codeOf, EXIT } from '../errors.js';
import type { NodeFlags } from './flags.js';

export async function listen(runtime: Runtime, { host, port }: NodeFlags, log: Log): Promise<Gateway> {
  try {
    return await startGateway(runtime, { host, port, log });
  } catch (error) {
    switch (codeOf(error)) {
      case 'EADDRINUSE':
        throw new CliError(
          `Port ${port} on ${host} is in use. Stop what holds it, or choose another with --port.`,
          EXIT.inUse,
        );
      case 'EACCES':
        throw new CliError(`This user may not listen on port ${port}. Choose one above 1023 with --port.`);
      case 'EADDRNOTAVAIL':
      case 'ENOTFOUND':
        throw new CliError(`${host} is not an address of this machine. Check --host.`);
      default:
        throw error;
    }
  }
}
