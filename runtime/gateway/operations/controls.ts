import { strict } from '../../schemas/parse.js';
import { type OperationTable, submit } from './operation.js';

type Control = 'cancel' | 'terminate' | 'pause' | 'resume';

function control(kind: Control, summary: string): OperationTable<Control>[Control] {
  return {
    summary,
    request: ({ target, idempotent, reason }) => strict({ ...target, ...idempotent, reason }),
    handle: (runtime, request) => submit(runtime, { kind, ...request }),
  };
}

export const controls: OperationTable<Control> = {
  cancel: control('cancel', 'Ask a workflow to clean up and stop.'),
  terminate: control('terminate', 'End a workflow at once, with no cleanup.'),
  pause: control('pause', 'Hold a workflow where it is.'),
  resume: control('resume', 'Let a paused workflow go on.'),
};
