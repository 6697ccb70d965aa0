import { useKeyspace } from '../../../test/store/cassandra.js';
import { describeStoreContract } from '../../../test/store/contract.js';

describeStoreContract({ open: useKeyspace().open, twoOwners: true, expiresByTtl: true });
