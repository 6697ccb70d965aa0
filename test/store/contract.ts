import { afterAll, beforeAll, describe } from 'vitest';
import type { Store } from '../../runtime/store/store.js';
import { describeCatalog } from './catalog.js';
import { describeDocuments } from './documents.js';
import { describeFeed } from './feed.js';
import { describeHints } from './hints.js';
import { describeDropping, describeListings } from './listings.js';
import { describeLog } from './log.js';
import { describeTwoOwners } from './two-owners.js';

export interface StoreUnderTest {
  /** Every call opens the same data. */
  open(): Promise<Store>;
  /** Whether a second `open` works while the first store is open. */
  twoOwners: boolean;
  /** Whether expired rows go by the database's own clock, which a test cannot move. */
  expiresByTtl?: boolean;
}

export interface Subject {
  store: Store;
  /** Another connection to the same data, where there can be one, or else `store` again. */
  rival: Store;
  reopen(): Promise<Store>;
}

/** What every implementation of `Store` must do. */
export function describeStoreContract({ open, twoOwners, expiresByTtl }: StoreUnderTest): void {
  describe('the store contract', () => {
    const subject = {
      async reopen() {
        await subject.store.close();
        subject.store = await open();
        if (!twoOwners) subject.rival = subject.store;
        return subject.store;
      },
    } as Subject;

    beforeAll(async () => {
      subject.store = await open();
      subject.rival = twoOwners ? await open() : subject.store;
    });
    afterAll(async () => {
      await subject.store?.close();
      await subject.rival?.close();
    });

    describeLog(subject);
    describeDocuments(subject);
    describeHints(subject);
    describeListings(subject);
    describeFeed(subject);
    if (!expiresByTtl) describeDropping(subject);
    describeCatalog(subject);
    if (twoOwners) describeTwoOwners(subject);
  });
}
