export { type AbortKind, ActivityAbortedError } from './activity/aborted.js';
export type { ActivityContext, ActivityInfo } from './activity/context.js';
export * from './client/index.js';
export * from './worker/index.js';
export type {
  ActivityCallOptions,
  ChildHandle,
  ChildOptions,
  ContinueOptions,
  HandlerOptions,
  Received,
  RunOptions,
  ScopeHandle,
  TimeoutOption,
  WorkflowContext,
  WorkflowInfo,
} from './workflow/context.js';
