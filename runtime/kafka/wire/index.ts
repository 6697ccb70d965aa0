import type { Kafka } from 'kafkajs';
import { encodeFetch, FETCH_VERSION, type FetchRequest, withoutIdlePartitions } from './fetch.js';
import type { Encoder } from './internals.js';
import { encodeProduce, isPlainProduce, PRODUCE_VERSION, type ProduceRequest } from './produce.js';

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

function withOurEncoding(exchange: Exchange, parameters: unknown): Exchange {
  const { request, response } = exchange;
  if (request.apiName === 'Fetch' && request.apiVersion === FETCH_VERSION) {
    request.encode = async () => encodeFetch(parameters as FetchRequest);
    exchange.response = { ...response, decode: (bytes) => response.decode(withoutIdlePartitions(bytes)) };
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
