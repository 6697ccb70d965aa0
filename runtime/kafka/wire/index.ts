import type { Kafka } from 'kafkajs';
import { decodeFetch, encodeFetch, FETCH_VERSION, type FetchRequest } from './fetch.js';
import type { Encoder } from './internals.js';
import { encodeProduce, isPlainProduce, PRODUCE_VERSION, type ProduceRequest } from './produce.js';
import { decodeRecords } from './records.js';

interface Exchange {
  request: { apiName: string; apiVersion: number; encode(): Promise<Encoder> };
  response: { decode(bytes: Buffer): Promise<unknown> };
}

/** Finds the version of a request that the broker speaks. */
type Lookup = (apiKey: number, versions: unknown) => (parameters: unknown) => Exchange;

interface Cluster {
  findBroker(target: unknown): Promise<{ lookupRequest: Lookup }>;
}

const ourLookups = new WeakSet<Lookup>();

/** A response as kafkajs's consumer wants it, with nothing left for its own filter of aborted records. */
function readFetch(request: FetchRequest, bytes: Buffer) {
  const { throttleMs, errorCode, partitions } = decodeFetch(bytes);
  const responses = partitions.map(({ topic, partition, errorCode, high, aborted, batches }) => {
    const asked = request.topics.find((each) => each.topic === topic)?.partitions;
    const from = Number(asked?.find((each) => each.partition === partition)?.fetchOffset);
    const { messages, next } = decodeRecords(batches, from, aborted);
    // kafkajs takes a fetch's span from its first and last records, and then drops control records.
    const bound = (offset: number) => ({ offset: String(offset), isControlRecord: true });
    const spanned = next > from ? [bound(from), ...messages, bound(next - 1)] : [];
    return { topicName: topic, partitions: [{ partition, errorCode, highWatermark: String(high), messages: spanned }] };
  });
  return { throttleTime: 0, clientSideThrottleTime: throttleMs, errorCode, responses };
}

function withOurEncoding(exchange: Exchange, parameters: unknown): Exchange {
  const { request, response } = exchange;
  if (request.apiName === 'Fetch' && request.apiVersion === FETCH_VERSION) {
    request.encode = async () => encodeFetch(parameters as FetchRequest);
    exchange.response = { ...response, decode: async (bytes) => readFetch(parameters as FetchRequest, bytes) };
  } else if (request.apiName === 'Produce' && request.apiVersion === PRODUCE_VERSION) {
    const produce = parameters as ProduceRequest;
    if (isPlainProduce(produce)) request.encode = async () => encodeProduce(produce, Date.now());
  }
  return exchange;
}

function adapt(cluster: Cluster): Cluster {
  const findBroker = cluster.findBroker.bind(cluster);
  cluster.findBroker = async (target) => {
    const broker = await findBroker(target);
    // A broker gets a new lookup whenever it connects.
    const lookup = broker.lookupRequest;
    if (ourLookups.has(lookup)) return broker;
    broker.lookupRequest = (apiKey, versions) => (parameters) =>
      withOurEncoding(lookup(apiKey, versions)(parameters), parameters);
    ourLookups.add(broker.lookupRequest);
    return broker;
  };
  return cluster;
}

/**
 * Gives one client cheaper encodings of the two requests that every command passes through. kafkajs allocates a buffer
 * for every record, header and partition. Other clients in the process, and other versions of the requests, stay as
 * they are.
 */
export function useCheaperEncoding(kafka: Kafka): void {
  const key = Object.getOwnPropertySymbols(kafka).find(({ description }) => description?.endsWith(':createCluster'));
  if (!key) throw new Error('Perdure does not work with this version of kafkajs.');
  const client = kafka as unknown as Record<symbol, (options: unknown) => Cluster>;
  const createCluster = client[key] as (options: unknown) => Cluster;
  client[key] = (options) => adapt(createCluster(options));
}
