import type { Command } from 'commander';
import type { SystemInfo } from '../../../sdk/protocol/description.js';
import { addRemote } from '../declare.js';
import { fields, section, time } from '../views/format.js';
import { table } from '../views/table.js';

const mebibytes = (bytes: number) => Math.round(bytes / 2 ** 20);

function systemLines(system: SystemInfo): string[] {
  const { node, version, mode, featureLevel = 1, ready, shardCount, nodes, memory, warnings = [] } = system;
  const rows = nodes.map(({ id, shards }) => [id, shards.join(', ') || 'none']);
  const owned = new Set(nodes.flatMap(({ shards }) => shards));
  return [
    ...fields({
      Node: node,
      Version: version,
      Mode: mode,
      'Feature level': featureLevel,
      Ready: ready ? 'yes' : 'no',
      Shards: `${owned.size} of ${shardCount} owned`,
      Memory:
        memory &&
        `${mebibytes(memory.heldBytes)} of ${mebibytes(memory.limitBytes)} MiB held, ${memory.refusals} refusals`,
    }),
    ...section(
      'Warnings',
      warnings.map(({ kind, message, since }) => `${time(since)}  ${kind}: ${message}`),
    ),
    ...section('Nodes', table(['ID', 'SHARDS'], rows)),
  ];
}

export function addSystem(program: Command): void {
  addRemote(program, {
    syntax: 'system',
    summary: 'show the version, the feature level, any warnings, and the nodes with their shards',
    details: 'The version, the readiness and the warnings are those of the node that answers.',
    examples: ['system', 'system --url http://127.0.0.1:7401 --json'],
    async run({ client, show }) {
      const system = await client.health();
      await show(system, systemLines(system));
    },
  });
}
