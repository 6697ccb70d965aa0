export { ActivityEnvironment, type ActivityEnvironmentOptions, type AttemptOptions } from './activity-environment.js';
export type { ActivityDouble } from './doubles.js';
export { type DriveOptions, drive } from './driver/drive.js';
export type { DrivenMessage, DrivenUpdate, WorkflowDriver } from './driver/driver.js';
export type {
  ActivityStep,
  CancelStep,
  ChildStep,
  DrivenStep,
  SignalStep,
  StepStatus,
  TimerStep,
} from './driver/steps.js';
export { type AdvanceOptions, type MockOptions, TestEnvironment, type TestEnvironmentOptions } from './environment.js';
export {
  type ReplayOptions,
  type ReplayResult,
  replayHistories,
  replayHistory,
  type SavedHistory,
} from './replayer.js';
