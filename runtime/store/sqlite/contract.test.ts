import { describeStoreContract } from '../../../test/store/contract.js';
import { useFolder } from '../../../test/store/folder.js';
import { openSqliteStore } from './index.js';

const path = useFolder()();

describeStoreContract({ open: () => openSqliteStore(path), twoOwners: false });
