import { existsSync } from 'node:fs';
import type { Command, Option } from 'commander';
import type { Log } from '../../runtime/common/logging.js';
import { CLUSTER_HEADINGS, type ClusterFlags } from './cluster.js';
import { databaseFile, type NodeFlags } from './flags.js';

/** The options that were set, each by the name under which it was. */
function given(command: Command, isMeant: (option: Option) => boolean): string[] {
  return command.options.filter(isMeant).flatMap((option) => {
    const name = option.attributeName();
    if (command.getOptionValue(name) === false) return [];
    const source = command.getOptionValueSource(name);
    return (source === 'cli' ? option.long : source === 'env' ? option.envVar : undefined) ?? [];
  });
}

function warn(log: Log, names: string[], reason: string): void {
  if (names.length > 0) log.warn({}, `${names.join(', ')} ${names.length > 1 ? 'are' : 'is'} ignored: ${reason}`);
}

/** Says which settings of `serve` have no effect in the mode that it runs in. */
export function warnOfIgnoredFlags(command: Command, flags: NodeFlags & ClusterFlags, log: Log): void {
  const named = (name: string) => given(command, (option) => option.attributeName() === name);
  if (!flags.kafkaBrokers) {
    const names = given(command, ({ helpGroupHeading = '' }) =>
      Object.values(CLUSTER_HEADINGS).includes(helpGroupHeading),
    );
    warn(log, names, 'without --kafka-brokers and --cassandra-hosts the node is embedded, and joins no cluster');
    return;
  }
  if (flags.kafkaUsername === undefined) warn(log, named('kafkaSaslMechanism'), 'there is no --kafka-username');
  const file = databaseFile(flags.data);
  // The image sets the variable in every mode, so that alone means nothing.
  if (existsSync(file)) {
    warn(log, named('data'), `a cluster keeps its data in Cassandra, so the workflows in ${file} do not run`);
  } else if (command.getOptionValueSource('data') === 'cli') {
    warn(log, named('data'), 'a cluster keeps its data in Cassandra');
  }
}

/** For `dev` without a module. The variables may be meant for a `perdure worker` beside it. */
export function warnOfIgnoredWorkerFlags(command: Command, workerFlags: Option[], log: Log): void {
  const isForWorker = ({ long }: Option) => long !== '--namespace' && workerFlags.some((flag) => flag.long === long);
  const names = given(command, isForWorker).filter((name) => name.startsWith('--'));
  warn(log, names, 'without a module there is no worker');
}
