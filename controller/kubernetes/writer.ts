import { type KubernetesApi, unless } from './api.js';
import type { Cache } from './cache.js';
import { API_VERSION, type ApiObject, collectionPath, FINALIZER } from './objects.js';

/** Changes objects of one kind. A change fails with 409 unless the object is still the version that was given. */
export class Writer<Item extends ApiObject> {
  constructor(
    private readonly api: KubernetesApi,
    readonly cache: Cache<Item>,
    private readonly signal: AbortSignal,
  ) {}

  /** Does nothing when the name is taken. */
  async create(namespace: string, fields: { metadata: object; spec: Item['spec'] }): Promise<void> {
    const { kind } = this.cache;
    const body = { apiVersion: API_VERSION, kind, ...fields };
    await this.api.call('POST', collectionPath(kind, namespace), { body, signal: this.signal }).catch(unless(409));
  }

  async delete(item: Item): Promise<void> {
    const { uid, resourceVersion } = item.metadata;
    const body = { preconditions: { uid, resourceVersion } };
    await this.api.call('DELETE', this.pathOf(item), { body, signal: this.signal }).catch(unless(404));
  }

  setStatus(item: Item, status: Item['status']): Promise<Item> {
    return this.patch(item, '/status', '/status', status);
  }

  async setFinalizer(item: Item, wanted: boolean): Promise<Item> {
    const { finalizers = [] } = item.metadata;
    if (finalizers.includes(FINALIZER) === wanted) return item;
    const others = finalizers.filter((finalizer) => finalizer !== FINALIZER);
    return this.patch(item, '', '/metadata/finalizers', wanted ? [...others, FINALIZER] : others);
  }

  /** A JSON Patch, because a merge patch would mix an old state into a new one, and drop its nulls. */
  private async patch(item: Item, subresource: string, path: string, value: unknown): Promise<Item> {
    const body = [
      { op: 'replace', path: '/metadata/resourceVersion', value: item.metadata.resourceVersion },
      { op: 'add', path, value },
    ];
    const options = { body, contentType: 'application/json-patch+json', signal: this.signal };
    const written = await this.api.call<Item>('PATCH', this.pathOf(item) + subresource, options);
    this.cache.refresh(written);
    return written;
  }

  private pathOf({ metadata }: Item): string {
    return `${collectionPath(this.cache.kind, metadata.namespace)}/${metadata.name}`;
  }
}
