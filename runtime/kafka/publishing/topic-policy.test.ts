import { describe, expect, it } from 'vitest';
import { TopicPolicy } from './topic-policy.js';

const policyOf = (allowed, lifecycleTopic?) => new TopicPolicy({ allowed, own: ['c.inbox'], lifecycleTopic });

describe('TopicPolicy', () => {
  it('allows nothing by default', () => {
    expect(policyOf(undefined).objection('default', 'orders')).toContain('PERDURE_KAFKA_TOPICS');
  });

  it.each([
    ['shop', 'orders', true],
    ['shop', 'orders2', false],
    ['shop', 'shop.eu', true],
    ['shop', 'shopping', false],
    ['shop', 'audit', true],
    ['constructor', 'audit', true],
    ['constructor', 'orders', false],
    ['root', 'anything', true],
    ['root', 'c.inbox', false],
    ['root', '__consumer_offsets', false],
    ['root', 'events', false],
    ['ops', 'events', true],
  ])('lets %s use %s: %s', (namespace, topic, allowed) => {
    const policy = policyOf({ shop: ['orders', 'shop.*'], '*': ['audit'], root: ['*'], ops: ['events'] }, 'events');
    expect(policy.allows(namespace, topic)).toBe(allowed);
  });

  it.each([
    [['orders'], undefined, /list of topics for each namespace/],
    [null, undefined, /list of topics for each namespace/],
    [{ shop: 'orders' }, undefined, /list of topics for each namespace/],
    [{ shop: ['*.eu'] }, undefined, /"\*.eu"/],
    [{ shop: [['a']] }, undefined, /\["a"\]/],
    [{ shop: ['c.inbox'] }, undefined, /belongs to the cluster/],
    [{}, 'c.inbox', /LIFECYCLE_TOPIC.*belongs to the cluster/],
    [{}, 'a b', /LIFECYCLE_TOPIC.*"a b"/],
  ])('refuses the settings %j and %j', (allowed, lifecycleTopic, reason) => {
    expect(() => policyOf(allowed, lifecycleTopic)).toThrow(reason);
  });
});
