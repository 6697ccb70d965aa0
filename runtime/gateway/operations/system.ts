import { strict } from '../../schemas/parse.js';
import type { OperationTable } from './operation.js';

export const system: OperationTable<'system'> = {
  system: {
    summary: 'Describe this node and the shards of every node.',
    request: () => strict({}),
    handle: async (runtime) => runtime.info(),
  },
};
