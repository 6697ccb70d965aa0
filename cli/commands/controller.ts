import { type Command, InvalidArgumentError } from 'commander';
import type { ControllerSettings } from '../../controller/settings.js';
import { type ConnectionFlags, connectionFlags, toTls } from '../connection.js';
import { toListenError } from '../errors.js';
import { addFlags, duration, flag, port, wholeNumber } from '../flags.js';
import { runUntilStopped } from '../lifecycle.js';
import { type LogFlags, logFlags, openLogging } from '../logging.js';

type ControllerFlags = Omit<ControllerSettings, 'runtime' | 'logger'> & ConnectionFlags & LogFlags;

const NAME = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;

function namespaceName(text: string): string {
  if (NAME.test(text)) return text;
  throw new InvalidArgumentError(`"${text}" is not 1 to 63 lower-case letters, digits and inner hyphens.`);
}

const objectName = (text: string) => text.split('.').map(namespaceName).join('.');
const namespaceNames = (text: string) => [...new Set(text.split(',').map((name) => namespaceName(name.trim())))];

/** Kubernetes counts leases and watches in whole seconds. */
function seconds(text: string): number {
  const milliseconds = duration(text);
  if (milliseconds > 0 && milliseconds % 1000 === 0 && milliseconds <= 86_400_000) return milliseconds;
  throw new InvalidArgumentError('It must be a whole number of seconds from 1s to 24h, such as 30s.');
}

async function control(flags: ControllerFlags): Promise<void> {
  const runtime = { url: flags.url, apiKey: flags.apiKey, tls: toTls(flags) };
  const { log, logger, ready } = await openLogging(flags);
  await runUntilStopped(log, async (resources) => {
    const { startController } = await import('../../controller/index.js');
    const controller = await startController({ ...flags, runtime, logger }).catch((error) => {
      throw toListenError(error, flags.host, flags.port);
    });
    resources.closeLater(() => controller.stop());
    resources.dependOn(controller.stopped);
    await controller.ready;
    ready(controller.url, 'The controller');
  });
}

export function addController(program: Command): void {
  const command = program
    .command('controller')
    .description('run the Kubernetes operator, in a pod or from KUBECONFIG')
    .action(control);
  addFlags(command, [
    ...connectionFlags(),
    flag('--kubeconfig <path>', "default: KUBECONFIG, then the pod's service account, then ~/.kube/config"),
    flag('--watch-namespaces <names>', 'only these namespaces, with commas between them', namespaceNames),
    flag('--lease-name <name>', 'the Lease that elects a leader', objectName).default('perdure-controller'),
    flag('--lease-namespace <name>', "default: the pod's, or that of the kubeconfig's context", namespaceName),
    flag('--lease-duration <duration>', 'how long a dead leader holds up the others', seconds).default(15_000, '15s'),
    flag('--host <host>', 'the address of /healthz, /readyz and /metrics').default('127.0.0.1'),
    flag('--port <port>', 'their port, or 0 for any', port).default(7410),
    flag('--concurrency <n>', 'objects of one kind that are reconciled at once', wholeNumber(1, 1000)).default(32),
    flag('--resync-interval <duration>', 'how often an unchanged object is checked', seconds).default(600_000, '10m'),
    flag('--watch-timeout <duration>', 'how often a watch is renewed, dead or not', seconds).default(60_000, '1m'),
    ...logFlags('json'),
  ]);
}
