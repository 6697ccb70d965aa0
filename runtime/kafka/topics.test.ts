import { describe, expect, it } from 'vitest';
import { SILENT_LOG } from '../common/logging.js';
import { Warnings } from '../common/warnings.js';
import { checkReplication } from './replication.js';
import { ensureTopic, TopicFault } from './topics.js';
import { errorOfCode } from './wire/requests.js';

const CODES = { timedOut: 7, forbidden: 29, replication: 38, policy: 44 };
const SPEC = { topic: 'inbox', partitions: 2, replication: undefined, recordBytes: 100 };

/** `refuse` gives the code with which Kafka refuses a new topic, if it does. */
async function created(refuse, replication?) {
  let made = {};
  const admin = {
    countPartitions: async () => undefined,
    async createTopic({ replicationFactor, configEntries }) {
      const wish = { replicas: replicationFactor, ...Object.fromEntries(configEntries.map(Object.values)) };
      if (refuse(wish)) throw errorOfCode(refuse(wish));
      made = wish;
    },
    endsOrErrors: async () => [],
    topicConfig: async () => new Map(Object.entries(made)),
  };
  await ensureTopic(admin, { ...SPEC, replication });
  return made;
}

const upTo = (brokers) => (wish) => wish.replicas > brokers && CODES.replication;

describe('a new topic', () => {
  it.each([
    [5, 3, '2'],
    [2, 2, '1'],
    [1, 1, '1'],
  ])('on %i brokers, running or not, gets %i replicas', async (brokers, replicas, inSync) => {
    expect(await created(upTo(brokers))).toMatchObject({ replicas, 'min.insync.replicas': inSync });
  });

  it('never gets fewer replicas than the operator asked for', async () => {
    await expect(created(upTo(2), 3)).rejects.toThrow(/would not create .* replication 3/);
  });

  it('does without a compression type that the service refuses', async () => {
    expect(await created((wish) => wish['compression.type'] && CODES.policy)).toMatchObject({ replicas: 3 });
  });

  it.each([
    ['forbidden', /^Kafka does not let this node create topic inbox/, true],
    ['policy', /max.message.bytes=100.* policy/, true],
    ['timedOut', /^Could not create topic inbox: .*timed out/, false],
  ])('that Kafka answers with %s fails with that cause', async (name, message, isFault) => {
    const error = await created(() => CODES[name]).catch((thrown) => thrown);
    expect([error.message, error instanceof TopicFault]).toEqual([expect.stringMatching(message), isFault]);
  });
});

it.each([
  ['an existing topic', 2, undefined, 3],
  ['an existing topic', 2, [0], 2],
  ['an existing topic', 2, [], 1],
  ['a new topic', undefined, [], 3],
])(
  '%s with %s partitions, of which %j are needed, is asked %i times while they come up',
  async (_, count, needed, tries) => {
    const down = new Error('no leader');
    const answers = [
      [down, down],
      [{}, down],
      [{}, {}],
    ];
    const admin = {
      countPartitions: async () => count,
      async createTopic() {},
      endsOrErrors: async () => answers.shift(),
      topicConfig: async () => new Map(),
    };
    await ensureTopic(admin, SPEC, needed);
    expect(answers).toHaveLength(3 - tries);
  },
);

it.each(['producer', 'none', 'zstd'])('an existing topic may have compression.type=%s', async (type) => {
  const topicConfig = async () => new Map([['compression.type', type]]);
  const admin = { countPartitions: async () => 2, endsOrErrors: async () => [], topicConfig };
  await expect(ensureTopic(admin, SPEC)).resolves.toBeUndefined();
});

it.each([
  [{ replicas: 1, liveBrokers: 1 }, undefined],
  [{ replicas: 3, liveBrokers: 2, inSync: '2' }, undefined],
  [{ replicas: 1, liveBrokers: 3, chosen: 1 }, undefined],
  [{ replicas: 2, liveBrokers: 3, chosen: 2 }, undefined],
  [{ replicas: 1, liveBrokers: 3 }, '1 replica(s) where it should have 3'],
  [{ replicas: 2, liveBrokers: 2, seeds: 3 }, '2 replica(s) where it should have 3, and min.insync.replicas is 1'],
  [{ replicas: 2, liveBrokers: 2 }, 'min.insync.replicas is 1'],
  [{ replicas: 3, liveBrokers: 3, chosen: 3 }, 'min.insync.replicas is 1'],
  [{ replicas: 3, liveBrokers: 3, inSync: '2', unclean: 'true' }, 'unclean.leader.election.enable is true'],
])('replication of %j gives the warning: %s', async (state, words) => {
  const { chosen, seeds = 1, inSync = '1', unclean = 'false' } = state;
  const config = new Map(Object.entries({ 'min.insync.replicas': inSync, 'unclean.leader.election.enable': unclean }));
  const warnings = new Warnings({ now: () => 0 }, SILENT_LOG);
  warnings.raise('weak-replication', 'inbox', 'from an earlier check');
  const admin = { placement: async () => state, topicConfig: async () => config };
  await checkReplication(admin, { ...SPEC, replication: chosen }, seeds, warnings);
  expect(warnings.list().map(({ message }) => message)).toEqual(words ? [expect.stringContaining(words)] : []);
});
