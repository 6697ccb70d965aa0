import { connect } from 'node:net';
import { addAbortSignal } from 'node:stream';
import { loopback } from '../ports.js';

const answerTimeoutMs = 5_000;

/** Metadata v4, with correlation id 0, no client id, all topics, and none created. */
const request = Buffer.from('0000000f' + '0003' + '0004' + '00000000' + 'ffff' + 'ffffffff' + '00', 'hex');

export interface PartitionState {
  topic: string;
  partition: number;
  /** A broker's id, or -1 for none. */
  leader: number;
  replicas: number[];
  inSync: number[];
}

export interface Metadata {
  /** The ids of the brokers that count as alive. */
  brokers: number[];
  partitions: PartitionState[];
}

/** Asks exactly the broker on this plain-text port. KafkaJS would ask any, even a frozen one, and fails on a partition with no leader. */
export async function readMetadata(port: number): Promise<Metadata> {
  const socket = addAbortSignal(AbortSignal.timeout(answerTimeoutMs), connect(port, loopback));
  socket.write(request);
  let answer = Buffer.alloc(0);
  for await (const chunk of socket) {
    answer = Buffer.concat([answer, chunk]);
    if (answer.length >= 4 && answer.length >= 4 + answer.readInt32BE()) return decode(answer);
  }
  throw new Error('the broker closed the connection');
}

function decode(answer: Buffer): Metadata {
  // After the length, the correlation id and the throttle time.
  let offset = 12;
  const take = (length: number) => {
    offset += length;
    return answer.subarray(offset - length, offset);
  };
  const int32 = () => take(4).readInt32BE();
  const string = () => take(Math.max(0, take(2).readInt16BE())).toString();
  const array = <Item>(item: () => Item) => Array.from({ length: int32() }, item);

  const brokers = array(() => {
    const [id, _host, _port, _rack] = [int32(), string(), int32(), string()];
    return id;
  });
  const [_clusterId, _controllerId] = [string(), int32()];
  const topics = array(() => {
    const [_error, topic, _isInternal] = [take(2), string(), take(1)];
    return array(() => {
      const _partitionError = take(2);
      return { topic, partition: int32(), leader: int32(), replicas: array(int32), inSync: array(int32) };
    });
  });
  return { brokers, partitions: topics.flat() };
}
