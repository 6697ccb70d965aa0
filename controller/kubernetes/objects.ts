export const API_VERSION = 'perdure.dev/v1alpha1';
export const FINALIZER = 'perdure.dev/finalizer';
export const RECONCILE_ANNOTATION = 'perdure.dev/reconcile-requested-at';

export type Kind = 'Workflow' | 'Schedule';

export interface Metadata {
  namespace: string;
  name: string;
  uid: string;
  resourceVersion: string;
  generation: number;
  creationTimestamp: string;
  deletionTimestamp?: string;
  annotations?: Record<string, string>;
  finalizers?: string[];
  ownerReferences?: { uid: string }[];
  managedFields?: unknown;
}

export interface Condition {
  type: 'Ready' | 'Reconciling' | 'Stalled' | 'Complete' | 'Failed';
  status: 'True' | 'False';
  reason: string;
  message: string;
  lastTransitionTime: string;
  observedGeneration: number;
}

/** `Facts` are the fields that belong to one kind. */
export type Status<Facts = object> = Facts & {
  observedGeneration?: number;
  lastHandledReconcileAt?: string;
  conditions?: Condition[];
};

/** A Workflow or a Schedule. Its status has a default, so it is never absent. */
export interface ApiObject<Spec = object, Facts = object> {
  kind: Kind;
  metadata: Metadata;
  spec: Spec;
  status: Status<Facts>;
}

/** Neither part can hold a slash. */
export const keyOf = ({ namespace, name }: Pick<Metadata, 'namespace' | 'name'>) => `${namespace}/${name}`;

export function splitKey(key: string): Pick<Metadata, 'namespace' | 'name'> {
  const [namespace = '', name = ''] = key.split('/');
  return { namespace, name };
}

export function collectionPath(kind: Kind, namespace: string | undefined): string {
  return `/apis/${API_VERSION}/${namespace ? `namespaces/${namespace}/` : ''}${kind.toLowerCase()}s`;
}

export function conditionOf({ conditions }: Status, type: Condition['type']): Condition | undefined {
  return conditions?.find((condition) => condition.type === type);
}

/** In whole seconds where that loses nothing, as Kubernetes writes times. */
export const toTimestamp = (time: number) => new Date(time).toISOString().replace('.000Z', 'Z');
